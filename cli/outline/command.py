"""`viewproof outline`: proof outlines, as text or as a web page."""

from __future__ import annotations

import os
import shutil
import sys
import tempfile
import textwrap
from pathlib import Path

from ...dsl.syntax.record import replace
from ...explorer.deepening import Deepening
from ...tactics.core.proof import Proof, Result
from ...tactics.report.outlines import Line, Outline, outline_of
from ...tactics.report.unused import idle_among, performed
from ..check.checking import diagnosed, is_ok, outcome, statement_of
from ..load.files import Inputs, LoadError, is_among
from ..load.loading import load, select
from .page import Shown, page


def _wrapped(line: Line, width: int) -> str:
    text = f"!! {line.text}" if line.kind == "failure" else line.text
    text += f"  // {line.remark}".replace("// ", "//\0") if line.remark else ""
    indent = "  " * line.depth + text[: len(text) - len(text.lstrip())]
    return textwrap.fill(
        text.lstrip(),
        width,
        initial_indent=indent,
        subsequent_indent=indent + "    ",
        break_long_words=False,
        break_on_hyphens=False,
    ).replace("//\0", "// ")


def as_text(outline: Outline, width: int) -> str:
    proof, result = outline.proof, outline.result
    lines = outline.lines or [Line("code", 1, statement_of(proof))]
    lines += [Line("code", 0, f"assumes {assumption}") for assumption in result.assumptions]
    failure = list(map(str, filter(None, [*result.warnings, result.failure])))
    body = (_wrapped(line, width) for line in lines)
    return "\n".join([f"== {proof.name}: {outcome(proof, result)}", *body, *failure])


def _write(path: Path, text: str, inputs: Inputs) -> None:
    """All of the page or none of it, and never over a proof file."""
    if is_among(path, inputs):
        raise LoadError(f"{path}: the web page would replace a file that the proofs are read from")
    if path.suffix.lower() == ".py":
        raise LoadError(f"{path}: a web page does not belong in a Python file")
    with tempfile.TemporaryDirectory(dir=path.parent) as folder:
        draft = Path(folder, "page")
        draft.write_text(text, encoding="utf-8", errors="backslashreplace")
        os.replace(draft, path)


def outlined(proof: Proof, path: str, full: bool, explore: bool) -> Shown:
    found: list[Deepening | None] = []

    def explained(result: Result) -> Result:
        result, search = diagnosed(proof, result, path, explore)
        found.append(search)
        return result

    made = outline_of(proof, full, explained)
    return Shown(made, found[0].last.violation if found[0] else None)


def _with_idle_actions(shown: list[Shown]) -> list[Shown]:
    shown = list(shown)
    proved = [(one.outline.proof.statement, performed(one.outline.result.theorem)) for one in shown]
    for at, notice in idle_among(proved):
        made = shown[at].outline
        result = replace(made.result, warnings=(*made.result.warnings, notice))
        shown[at] = Shown(replace(made, result=result), shown[at].violation)
    return shown


def outline(path: str, *, only: str | None, html: str | None, full: bool, explore: bool) -> int:
    inputs: Inputs = {}
    try:
        chosen = select([load(Path(path), inputs)], only)
        shown = [outlined(proof, path, full, explore) for _, proof in chosen]
        shown = _with_idle_actions(shown) if only is None else shown
        outlines = [one.outline for one in shown]
        if html is not None:
            try:
                _write(Path(html), page(path, shown), inputs)
            except OSError as error:
                raise LoadError(f"{html}: {error.strerror}") from None
    except LoadError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    except RecursionError:
        print(f"error: {path}: a program is nested too deeply to outline", file=sys.stderr)
        return 2
    if html is None:
        width = shutil.get_terminal_size((100, 24)).columns
        print("\n\n".join(as_text(one, width) for one in outlines))
    return 0 if all(is_ok(one.proof, one.result) for one in outlines) else 1
