"""The tutorial's transcripts are what its files give, and the REPL's manual is complete."""

import re
import shlex
from pathlib import Path

from repl_support import ROOT
from viewproof.cli.main import main
from viewproof.cli.repl.screen import Screen
from viewproof.cli.session.commands import Session
from viewproof.cli.session.replies import CommandError


def blocks(page, kind):
    text = (ROOT / "docs" / page).read_text(encoding="utf-8")
    return re.findall(rf"^```{kind}\n(.*?)^```", text, re.MULTILINE | re.DOTALL)


def matches(shown, printed):
    """A line of `...` stands for any lines, and `...` within a line for any part of it."""
    pattern = "".join(
        r"(?:.*\n)*"
        if line.strip() == "..."
        else ".*".join(map(re.escape, line.split("..."))) + r"\n"
        for line in shown.splitlines()
    )
    return re.fullmatch(pattern, printed) is not None


class Reader:
    """Types what the tutorial says."""

    session = None

    def prompt(self):
        if self.session is None:
            return "$"
        attempt = self.session.session.attempt
        return f"{attempt.proof.name if attempt else 'viewproof'}>"

    def type(self, entry):
        if self.session is not None:
            try:
                self.session.execute(entry)
            except CommandError as error:
                print(f"error: {error}")
            except EOFError:
                self.session = None
            return
        program, *words = shlex.split(entry)
        if program == "cat":
            print(Path(*words).read_text(encoding="utf-8"), end="")
        elif words[0] == "repl":
            self.session = Screen(print)
            for command, given in zip(("load", "replay"), words[1:], strict=False):
                self.session.command(command, given)
        else:
            main(words)


def test_the_tutorial(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for name, text in blocks("tutorial.md", r"python file=(\S+)"):
        Path(name).write_text(text, encoding="utf-8")
    transcript = "".join(blocks("tutorial.md", "console"))
    _, *parts = re.split(r"^(\$|\w+>) (.*)\n", transcript, flags=re.MULTILINE)
    reader = Reader()
    for prompt, entry, shown in zip(parts[::3], parts[1::3], parts[2::3], strict=True):
        assert prompt == reader.prompt()
        reader.type(entry)
        printed = capsys.readouterr().out
        assert matches(shown, printed), f"{entry} printed:\n{printed}"
    assert printed.endswith("1 proved\n")


def test_the_manual_has_every_command():
    manual = (ROOT / "docs" / "repl.md").read_text(encoding="utf-8")
    assert set(Session.commands()) <= set(re.findall(r"`(\w+)", manual))
