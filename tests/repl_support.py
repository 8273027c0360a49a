"""A session of the REPL on a copy of an example, for its tests."""

import shutil
from pathlib import Path

from viewproof.cli.load.loading import load
from viewproof.cli.repl.screen import Screen
from viewproof.cli.session.commands import Session

ROOT = Path(__file__).parent.parent
EXAMPLES = ROOT / "tests" / "repl_examples"


class Driven(Session):
    """A session whose replies are drawn at once."""

    def __init__(self, path=None, **options):
        super().__init__(**options)
        self.said = []
        self.screen = Screen(self.said.append, self)
        if path:
            self.screen.command("load", str(path))

    def __call__(self, *entries):
        """What the last entry prints."""
        for entry in entries:
            self.said.clear()
            self.screen.execute(entry)
        return "\n".join(self.said)


def copied(example, folder):
    return Path(shutil.copy(EXAMPLES / f"{example}.py", folder))


def status(path, theorem):
    """As `viewproof check` finds it."""
    return next(proof for proof in load(path).proofs if proof.name == theorem).result.status
