"""Writing a theorem's certificate. Nothing here is trusted: `verify` checks all that it says."""

from __future__ import annotations

import json
from fractions import Fraction

from ...dsl.syntax.node import Node
from ...kernel.certificate.reading import FORMAT, KIND, read
from ...kernel.heap.advice import Transcript, advised_by, usual
from ...kernel.theorem import Inference, Theorem, inferences_of
from ..symbolic.witnesses import Recorder


def _advice(inference: Inference) -> Transcript:
    """The usual searches always answer alike, so they are asked again and only now recorded."""
    if isinstance(inference.adviser, Recorder):
        return inference.adviser.transcript
    with advised_by(recorder := Recorder(inference.adviser)):
        list(inference.tree.rule.premises(inference.goal, *inference.tree.args))
    return recorder.transcript


class _Writer:
    def __init__(self) -> None:
        self.nodes: list[object] = []
        self.theorems: list[dict[str, object]] = []
        self._numbers: dict[Node | Theorem, int] = {}

    def _value(self, value: object) -> object:
        if isinstance(value, Theorem):
            return {"theorem": self.theorem(value)}
        if isinstance(value, Node):
            if value not in self._numbers:
                self.nodes.append([type(value).__name__, *map(self._value, value.values())])
                self._numbers[value] = len(self.nodes) - 1
            return self._numbers[value]
        if isinstance(value, tuple):
            return list(map(self._value, value))
        if isinstance(value, Fraction):
            return {"number": f"{value.numerator}/{value.denominator}"}
        return {"number": str(value)} if type(value) is int else value

    def _transcript(self, transcript: Transcript) -> list[object]:
        return [[kind, number, self._value(rows)] for kind, number, rows in transcript]

    def theorem(self, theorem: Theorem) -> int:
        if theorem not in self._numbers:
            entry: dict[str, object] = {"statement": self._value(theorem.statement)}
            with advised_by(recorder := Recorder(usual)):
                theorem.statement.absurdities()
            entry["advice"] = self._transcript(recorder.transcript)
            entry["steps"] = [
                [
                    one.tree.rule.key,
                    self._value(one.tree.args),
                    len(one.tree.children),
                    self._transcript(_advice(one)),
                ]
                for one in inferences_of(theorem)
            ]
            self._numbers[theorem] = len(self.theorems)
            self.theorems.append(entry)
        return self._numbers[theorem]


def _laid_out(value: object, depth: int) -> str:
    """A line for each node and each step, so that a difference between two files can be read."""
    if depth and isinstance(value, dict):
        pairs = (f'"{k}":{_laid_out(v, 2 if k == "theorems" else 1)}' for k, v in value.items())
        return "{" + ",\n".join(pairs) + "}"
    if depth and isinstance(value, list) and value:
        return "[\n" + ",\n".join(_laid_out(part, depth - 1) for part in value) + "\n]"
    return json.dumps(value, separators=(",", ":"))


def certificate(name: str, theorem: Theorem) -> bytes:
    """It raises Unreadable if `verify` would find it past a limit."""
    writer = _Writer()
    writer.theorem(theorem)
    heading = {"kind": KIND, "format": FORMAT, "name": name, "vacuous": theorem.vacuous}
    whole = heading | {"nodes": writer.nodes, "theorems": writer.theorems}
    data = f"{_laid_out(whole, 1)}\n".encode("ascii")
    read(data)
    return data
