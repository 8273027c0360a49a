"""The proof file that the REPL has loaded, with the names declared at the prompt."""

from __future__ import annotations

import importlib
import keyword
import os
from dataclasses import dataclass, field
from pathlib import Path

from ...dsl.syntax.printer import KEYWORDS
from ...dsl.text.parser import parse
from ...dsl.text.scopes import builtins, declared
from ...tactics.core.proof import Proof, Result
from ...tactics.core.stating import collecting, prove
from ...tactics.typed import TACTICS, scope_for, written_at
from ..load.files import LoadError
from ..load.loading import load
from .attempt import PROMPT, Attempt
from .entries import did_you_mean
from .replies import CommandError

_PYTHONS = frozenset(dir(importlib.import_module("builtins")))


@dataclass
class Workspace:
    path: Path | None = None
    data: bytes = b""
    """The file as it was when it was loaded."""
    proofs: dict[str, Proof] = field(default_factory=dict)
    names: dict[str, object] = field(default_factory=dict)
    declarations: dict[str, str] = field(default_factory=dict)
    """The text of each name that is not in the file yet."""
    lemmas: dict[str, Attempt] = field(default_factory=dict)
    """The proofs that `qed` has accepted and that are not in the file yet, in order."""
    lent: set[str] = field(default_factory=set)
    """The theorems that go by their own names here, and have no such variable in the file."""

    @staticmethod
    def of(path: Path) -> Workspace:
        # Read first: an edit between the two reads then counts as a change since loading.
        data = path.read_bytes() if path.is_file() and os.access(path, os.R_OK) else b""
        file = load(path)
        if file.strays and not file.proofs:
            raise LoadError(file.strays[0])
        space = Workspace(path, data, {p.name: p for p in file.proofs}, dict(file.namespace))
        space.lend(*file.proofs)
        return space

    def fault_of(self, name: str) -> str | None:
        """Why this cannot be a new name."""
        if not name.isidentifier() or keyword.iskeyword(name) or name in KEYWORDS:
            return f"{name} cannot be a name, in Python and in text alike"
        if name in self.names or name in builtins() or name in TACTICS:
            return f"the name {name} is taken"
        return None

    def lend(self, *proofs: Proof) -> None:
        """Let tactics use theorems by their names, unless those already mean something."""
        statements = (proof.statement for proof in (*self.proofs.values(), *proofs))
        taken = {*scope_for(self.names), *declared(*statements), *_PYTHONS}
        for proof in proofs:
            if proof.name in self.lent or not (self.fault_of(proof.name) or proof.name in taken):
                self.names[proof.name] = proof
                self.lent.add(proof.name)

    def accept(self, attempt: Attempt, result: Result) -> str | None:
        """Keep a finished proof for use and for `save`. Gives the name that it goes by, if any."""
        proof = attempt.proof
        proof.settle(result)
        if attempt.unsaved:
            self.lemmas[proof.name] = attempt.snapshot()
        self.lend(proof)
        return next((name for name, value in self.names.items() if value is proof), None)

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
        if fault := self.fault_of(name):
            raise CommandError(fault)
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
