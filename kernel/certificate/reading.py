"""From the bytes of a certificate to nodes and trees. The bytes may come from anyone.

docs/certificates.md describes the format.
"""

from __future__ import annotations

import json
import re
from collections.abc import Iterator
from fractions import Fraction
from typing import Any, NamedTuple, cast, get_args

from ...dsl.syntax.commands import Block
from ...dsl.syntax.node import Node
from ...dsl.syntax.sorts import BOOL, SHARE
from ...dsl.syntax.terms import Lit, Term
from ...dsl.syntax.wellformed import annotations_of, conforms, is_trusted
from ..goals import RULES, Goal, Rule, Statement
from ..heap.advice import Kind, Transcript

KIND, FORMAT = "viewproof certificate", 1
MOST_BYTES, MOST_DEPTH, MOST_EXPANSION, MOST_CHARACTERS = 20_000_000, 400, 5_000_000, 5_000
_PART = 8
"""So many characters count as a part."""
_NUMBER = re.compile(r"-?[0-9]+(/[1-9][0-9]*)?")


class Unreadable(Exception):
    """The file is no certificate, is damaged, or is past a limit."""


class Earlier(NamedTuple):
    """As an argument of a rule: a theorem that comes before this one in the file."""

    position: int


class Step(NamedTuple):
    rule: Rule
    args: tuple[object, ...]
    premises: int
    """How many of its premises are goals. Their proofs come next, in order."""
    advice: Transcript


class Derivation(NamedTuple):
    statement: Statement
    steps: tuple[Step, ...]
    advice: Transcript
    """For the test of vacuity."""


class Certificate(NamedTuple):
    name: str
    vacuous: bool
    """Whether its author says that the theorem is meant to be vacuous."""
    theorems: tuple[Derivation, ...]
    """It is about the last, which may use the others."""


def node_classes() -> dict[str, type[Node]]:
    """Of the theories that have been imported. Goals are the kernel's to build."""

    def below(kind: type[Node]) -> Iterator[type[Node]]:
        for one in kind.__subclasses__():
            yield from (one, *below(one))

    made = (kind for kind in below(Node) if is_trusted(kind) and "field_names" in vars(kind))
    return {k.__name__: k for k in made if issubclass(k, Statement) or not issubclass(k, Goal)}


def _check(holds: object, place: str, problem: str) -> None:
    if not holds:
        raise Unreadable(f"{place}: {problem}")


def _listed(raw: object, place: str, count: int | None = None) -> list[Any]:
    _check(type(raw) is list and count in (None, len(raw)), place, "a list is missing or misshapen")
    return cast(list[Any], raw)


def _keyed(raw: Any, place: str, **kinds: type) -> list[Any]:
    _check(type(raw) is dict and raw.keys() == kinds.keys(), place, f"expected the keys {[*kinds]}")
    for key, kind in kinds.items():
        _check(type(raw[key]) is kind, place, f"{key} has the wrong type")
    return [raw[key] for key in kinds]


def _pairs(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    _check(len(dict(pairs)) == len(pairs), "an object", "it has one key twice")
    return dict(pairs)


def _whole(digits: str) -> int:
    _check(len(digits) < 20, "a number", "it is too long")
    return int(digits)


class _Reader:
    def __init__(self) -> None:
        self._classes = node_classes()
        self._nodes: list[tuple[Node, int, int]] = []
        """Each with its depth, and with its size if no part were shared."""

    def value(self, raw: Any, place: str, level: int = 0) -> tuple[Any, int, int]:
        _check(level < 8, place, "lists are nested too deeply")
        if type(raw) is int:
            _check(0 <= raw < len(self._nodes), place, f"no node {raw} comes before this")
            return self._nodes[raw]
        if type(raw) is list:
            parts = [self.value(part, place, level + 1) for part in raw]
            size = 1 + sum(part[2] for part in parts)
            _check(size <= MOST_EXPANSION, place, f"it expands to over {MOST_EXPANSION} parts")
            return tuple(p[0] for p in parts), max((p[1] for p in parts), default=0), size
        if type(raw) is dict:
            (text,) = _keyed(raw, place, number=str)
            _check(len(text) <= MOST_CHARACTERS and _NUMBER.fullmatch(text), place, "a bad number")
            return Fraction(text) if "/" in text else int(text), 0, len(text) // _PART
        _check(raw is None or type(raw) in (bool, str), place, "a number must be a whole one")
        if type(raw) is str:
            _check(len(raw) <= MOST_CHARACTERS, place, "a name is too long")
            _check(raw.isprintable(), place, "a name is not printable")
        return raw, 0, len(raw or "") // _PART if type(raw) is not bool else 0

    def add(self, raw: object, place: str) -> None:
        name, *fields = _listed(raw, place) or [None]
        kind = self._classes.get(name) if type(name) is str else None
        if kind is None:
            raise Unreadable(f"{place}: there is no such kind of node")
        values, depth, size = self.value(fields, place)
        _check(depth < MOST_DEPTH, place, f"it is nested more than {MOST_DEPTH} deep")
        hints = [annotations_of(cast(type, kind))[field] for field in kind.field_names]
        fits = len(values) == len(hints) and all(map(conforms, values, hints))
        if fits and kind is Lit:  # Equal terms are one object, and to Python True equals 1.
            value, sort = values
            fits = type(value) is (
                str if sort.members else {BOOL: bool, SHARE: Fraction}.get(sort, int)
            )
        if fits and kind is Block:  # It is hashed anew each time, so nesting would be costly.
            fits = Block not in map(type, values[0])
        _check(fits, place, f"these are not the fields of {name}")
        # The encoding's own symbols have backquotes, so that nobody else's can be taken for them.
        own = name == "App" or (name == "Var" and values[2] == "symbol")
        _check(own or not _has_backquote(values), place, "a name holds a backquote")
        self._nodes.append((kind(*values), depth + 1, size))

    def advice(self, raw: object, place: str) -> Transcript:
        found = []
        for answer in _listed(raw, place):
            kind, number, listed = _listed(answer, place, 3)
            rows = self.value(listed, place)[0]
            fits = kind in get_args(Kind) and type(number) is int
            _check(fits and conforms(rows, _ROWS), place, "this is no advice")
            found.append((kind, number, rows))
        return tuple(found)

    def _argument(self, raw: object, place: str, theorems: int) -> object:
        if type(raw) is not dict or "theorem" not in raw:
            return self.value(raw, place)[0]
        (position,) = _keyed(raw, place, theorem=int)
        _check(0 <= position < theorems, place, f"no theorem {position} comes before this one")
        return Earlier(position)

    def derivation(self, raw: object, position: int) -> Derivation:
        where = f"theorem {position}"
        number, listed, advice = _keyed(raw, where, statement=int, steps=list, advice=list)
        statement, steps, due = self.value(number, where)[0], list[Step](), 1
        _check(isinstance(statement, Statement), where, f"node {number} is no statement")
        for step in listed:
            place = f"{where}, step {len(steps)}"
            _check(due, place, "the proof has ended before it")
            key, args, count, answers = _listed(step, place, 4)
            _check(type(key) is str and key in RULES, place, "there is no such rule")
            _check(type(count) is int and count >= 0, place, "the count of premises is no count")
            values = tuple(self._argument(arg, place, position) for arg in _listed(args, place))
            steps.append(Step(RULES[key], values, count, self.advice(answers, place)))
            due += count - 1
        _check(not due, where, "its steps end before the proof does")
        return Derivation(statement, tuple(steps), self.advice(advice, where))


_ROWS = tuple[tuple[Term | None, ...], ...]


def _has_backquote(value: object) -> bool:
    return (
        any(map(_has_backquote, value))
        if type(value) is tuple
        else type(value) is str and "`" in value
    )


def read(data: bytes) -> Certificate:
    _check(len(data) <= MOST_BYTES, "the file", f"it has more than {MOST_BYTES} bytes")
    try:
        raw = json.loads(data, object_pairs_hook=_pairs, parse_int=_whole)
    except json.JSONDecodeError as error:
        raise Unreadable(f"line {error.lineno}, column {error.colno}: this is not JSON") from None
    except (ValueError, RecursionError):
        raise Unreadable("the file: it is not text, or is nested too deeply") from None
    _check(type(raw) is dict and raw.get("kind") == KIND, "the file", "it is no certificate")
    newer = type(raw.get("format")) is int and raw["format"] > FORMAT
    _check(not newer, "the file", f"it has format {raw.get('format')}, and needs a newer viewproof")
    fields = {"kind": str, "format": int, "name": str, "vacuous": bool}
    _, version, name, vacuous, nodes, theorems = _keyed(
        raw, "the file", **fields, nodes=list, theorems=list
    )
    _check(version == FORMAT and theorems, "the file", "it has no known format, or no theorem")
    _check(len(name) <= MOST_CHARACTERS, "the file", "its name is too long")
    reader = _Reader()
    for number, node in enumerate(nodes):
        reader.add(node, f"node {number}")
    return Certificate(name, vacuous, tuple(map(reader.derivation, theorems, range(len(theorems)))))
