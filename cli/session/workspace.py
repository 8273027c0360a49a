"""The proof file that the REPL has loaded, with the names declared at the prompt."""

from __future__ import annotations

import keyword
import os
from dataclasses import dataclass, field
from pathlib import Path

from ...dsl.syntax.printer import KEYWORDS
from ...dsl.text.parser import parse
from ...dsl.text.scopes import builtins
from ...tactics.core.proof import Proof
from ...tactics.core.stating import collecting, prove
from ...tactics.typed import TACTICS, scope_for, written_at
from ..load.files import LoadError
from ..load.loading import load
from .attempt import PROMPT
from .entries import did_you_mean
from .replies import CommandError


@dataclass
class Workspace:
    path: Path | None = None
    data: bytes = b""
    """The file as it was when it was loaded."""
    proofs: dict[str, Proof] = field(default_factory=dict)
    names: dict[str, object] = field(default_factory=dict)
    declarations: dict[str, str] = field(default_factory=dict)
    """The text of each name that is not in the file yet."""

    @staticmethod
    def of(path: Path) -> Workspace:
        # Read first: an edit between the two reads then counts as a change since loading.
        data = path.read_bytes() if path.is_file() and os.access(path, os.R_OK) else b""
        file = load(path)
        if file.strays and not file.proofs:
            raise LoadError(file.strays[0])
        return Workspace(path, data, {p.name: p for p in file.proofs}, dict(file.namespace))

    def theorem(self, name: str) -> Proof:
        if not self.proofs:
            raise CommandError("there is no theorem; `load FILE`, or state one with `goal`")
        listed = ", ".join(self.proofs)
        if not name and len(self.proofs) > 1:
            raise CommandError(f"which theorem? {listed}")
        if name and name not in self.proofs:
            advice = did_you_mean(name, self.proofs, "")
            raise CommandError(
                f"no theorem is called {name}; there are: {listed}; {advice}".strip("; ")
            )
        return self.proofs[name or listed]

    def _value(self, text: str) -> object:
        return written_at(PROMPT, lambda: parse(text, scope_for(self.names), self.names))

    def declare(self, name: str, text: str) -> None:
        if not name.isidentifier() or keyword.iskeyword(name) or name in KEYWORDS:
            raise CommandError(f"{name} cannot be a name, in Python and in text alike")
        if name in self.names or name in builtins() or name in TACTICS:
            raise CommandError(f"the name {name} is taken")
        self.names[name] = self._value(text)
        self.declarations[name] = text

    def declare_missing(self, declarations: dict[str, str]) -> None:
        for name, text in declarations.items():
            if name not in self.names:
                self.declare(name, text)

    def state(self, name: str, text: str) -> Proof:
        if name in self.proofs:
            raise CommandError(f"the file already has a theorem called {name}")
        statement = self._value(text)
        with collecting():
            return written_at(PROMPT, lambda: prove(name, statement))
