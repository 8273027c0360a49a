"""`viewproof infer`: a proof file, with what its proofs infer written out."""

from __future__ import annotations

import ast
import builtins
import keyword
import os
import sys
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from ...dsl.syntax.errors import Origin, UsageError
from ...dsl.syntax.terms import Read, Resource, Var
from ...dsl.text.scopes import Name, meaning
from ...tactics.auto.driver import Guidance
from ...tactics.core.proof import Proof
from ...tactics.inference.script import declaration, script_of
from ...theories.logics.rgsep import UNKNOWN
from ..check.checking import diagnosed, report_of, result_of
from ..leaving import print_report
from ..load.files import LoadError, source_of
from ..load.loading import ProofFile, load, select
from ..session.splicing import Source


class _Unwritable(Exception):
    """What has been inferred has no place in the file."""


def _is_open(call: ast.Call) -> bool:
    return any(isinstance(arg, ast.Constant) and arg.value is ... for arg in call.args[1:2])


def _is_auto(call: ast.Call) -> bool:
    return "AUTO" in (getattr(call.func, "id", ""), getattr(call.func, "attr", ""))


def _is_declared(item: Var | Resource, names: Mapping[str, object]) -> bool:
    try:
        found = [getattr(one, "node", None) for one in meaning(Name(item.name), [names])]
    except UsageError:
        return False
    return any(item == (one.resource if isinstance(one, Read) else one) for one in found)


class _Edits:
    """Further arguments for the file's calls, and the declarations that their text needs."""

    def __init__(self, file: ProofFile, text: str) -> None:
        self._file, self._text, self._tree = file, text, ast.parse(text)
        self._actions: dict[ast.Call, dict[str, str]] = {}
        self._hints: dict[ast.Call, dict[str, None]] = {}
        self._mentioned: dict[Var | Resource, None] = {}

    def _call(self, origin: Origin | None, what: str) -> ast.Call:
        ours = origin is not None and origin.file == os.path.abspath(self._file.path)
        calls = (one for one in ast.walk(self._tree) if isinstance(one, ast.Call))
        found = [
            call
            for call in filter(_is_auto if what == "AUTO" else _is_open, calls)
            if ours and origin and call.lineno <= origin.line <= (call.end_lineno or 0)
        ]
        if len(found) != 1:
            raise _Unwritable(f"{origin}: expected one {what} here, in {self._file.path} itself")
        return found[0]

    def add(self, proof: Proof) -> None:
        work = proof.workbench()
        state, _ = proof.replay(work)
        script = script_of(work, state, self._file.namespace)
        self._mentioned |= dict.fromkeys(script.mentioned)
        if work.protocol:
            origin = dict(work.protocol.stated.monoid.guarantee)[UNKNOWN[0]].origin
            known = self._actions.setdefault(self._call(origin, "`...`"), {})
            for name, action in script.actions.items():
                while known.setdefault(name, action) != action:
                    name += "_"
        if state and (hints := [*script.facts, *script.moves]):
            call = self._call(state.memory[Guidance][-1].origin, "AUTO")
            self._hints.setdefault(call, {}).update(dict.fromkeys(hints))

    def _arguments(self, call: ast.Call) -> list[str]:
        given, named = (
            [ast.get_source_segment(self._text, arg) or "" for arg in args]
            for args in (call.args, call.keywords)
        )
        if call in self._hints:
            return [*given, *self._hints[call], *named]
        return [given[0], *(f"{n}={action}" for n, action in self._actions[call].items()), *named]

    def _declarations(self) -> Iterator[str]:
        names = self._file.namespace
        for item in (item for item in self._mentioned if not _is_declared(item, names)):
            own = item.name if item.name.isidentifier() else "declared"
            while own in names or hasattr(builtins, own) or keyword.iskeyword(own):
                own += "_"
            yield f"{own} = {declaration(item, names)}"

    def applied(self) -> str:
        source, calls = Source(self._text), [*self._actions, *self._hints]
        for call in sorted(calls, key=lambda one: (one.lineno, one.col_offset), reverse=True):
            source.set_arguments(call, self._arguments(call))
        starts = (
            one.lineno
            for one in self._tree.body
            for c in calls
            if one.lineno <= c.lineno <= (one.end_lineno or 0)
        )
        if (first := min(starts, default=0)) and (lines := list(self._declarations())):
            source.insert_above(first, lines)
        return source.text


def _failures(file: ProofFile, proofs: Sequence[Proof], explore: bool) -> list[str]:
    results = ((proof, result_of(proof, explore)) for proof in proofs)
    return [
        report_of(file, proof, diagnosed(proof, result, file.path, explore)[0])
        for proof, result in results
        if result.status != "proved"
    ]


def infer(path: str, *, only: str | None, explore: bool) -> int:
    """Nothing is printed unless the new text has been checked too."""
    try:
        text = source_of(Path(path), {})
        file = load(Path(path), text=text)
        chosen = [proof for _, proof in select([file], only) if not proof.fails]
    except LoadError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    if failures := _failures(file, chosen, explore):
        print(*failures, sep="\n", file=sys.stderr)
        return 1
    edits, names = _Edits(file, text), {proof.name for proof in chosen}
    try:
        for proof in chosen:
            edits.add(proof)
        new = load(Path(path), text=(text := edits.applied()))
        failures = _failures(new, [proof for proof in new.proofs if proof.name in names], False)
    except (_Unwritable, LoadError) as error:
        failures = [str(error)]
    if failures:
        advice = "where theorems share an AUTO or a `...`, give each its own, or use --only"
        print(
            f"error: the proof cannot be written out; {advice}",
            *failures,
            sep="\n",
            file=sys.stderr,
        )
        return 1
    print_report(text.removesuffix("\n"))
    return 0
