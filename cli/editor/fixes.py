"""The hint that a diagnosis suggests, as an edit of the script."""

from __future__ import annotations

import ast
import re
from collections.abc import Mapping

from ...tactics.core.proof import Proof
from ...tactics.inference.script import literal
from ...tactics.report.failures import Failure
from .findings import Fix, Span
from .places import Places, called

Edits = list[tuple[Span, str]]
_POINTS = ("LP", "SOURCE")
_LABELLED = re.compile(r"(\w+)=((?:LP|SOURCE)\(.*\)) in AUTO(, in its place)?; ")
_UNLABELLED = re.compile(r'a label on .*, as in "(\w+)" @ \.\.\., and \w+=(.*\)) in AUTO; ')
_FOR_A_STEP = re.compile(
    r"((?:LP|SOURCE|ACTION)\(.*?\)) (?:at \w+|as a hint to the step .*|among this step's hints); "
)
_TOO_MANY = re.compile(r"(?:one hint fewer|no LP\(\)) at (\w+); ")
_MISPLACED = re.compile(r" is misplaced at (\w+)")
_INVARIANT = re.compile(r"INVARIANT\((.*)\) before this tactic; ")


def _python(term: str, names: Mapping[str, object]) -> str:
    """Advice is in the text form. Little of that means the same in Python; the rest is quoted."""
    parts = re.fullmatch(r"(\w+)(?: (?:[=!<>]=|[<>]) (\w+))?", term)
    if parts and parts[1] in names and all(w in names or w.isdecimal() for w in parts.groups("0")):
        return term
    return literal(term)


def _hint(text: str, names: Mapping[str, object]) -> str:
    return re.sub(r"(?<=when=)(.*)(?=\)$)", lambda term: _python(term[0], names), text)


def _after(places: Places, node: ast.expr | ast.keyword, text: str) -> tuple[Span, str]:
    end = places.span(node).end
    return Span(end, end), text


def _with_arguments(places: Places, call: ast.Call, arguments: list[str]) -> Edits:
    """The whole call anew, with the arguments on one line."""
    return [(places.span(call), f"{places.text(call.func)}({', '.join(arguments)})")]


def _appended(places: Places, call: ast.Call, argument: str) -> Edits:
    given: list[ast.expr | ast.keyword] = [*call.args, *call.keywords]
    given.sort(key=lambda one: places.span(one).end)
    if not given:
        return _with_arguments(places, call, [argument])
    # After the closing bracket of an argument in parentheses, which its span leaves out.
    line, column = places.span(call).end
    if places.span(given[-1]).end == (line, column - 1):
        return [_after(places, given[-1], f", {argument}")]
    start = places.span(given[-1]).start
    if isinstance(given[-1], ast.keyword):
        margin = places.lines[start[0]][: start[1]]
        gap = f"\n{margin}" if margin.isspace() else " "
        return [_after(places, given[-1], f",{gap}{argument}")]
    return _with_arguments(places, call, [*map(places.text, given), argument])


def _hints_at(call: ast.Call, label: str) -> tuple[ast.keyword | None, list[ast.expr]]:
    keyword = next((one for one in call.keywords if one.arg == label), None)
    if keyword is None:
        return None, []
    return keyword, keyword.value.elts if isinstance(keyword.value, ast.List) else [keyword.value]


def _in_auto(places: Places, auto: ast.Call, add: tuple[str, str] | None, drop: str) -> Edits:
    """Add a hint under a label, and drop a point under another label or the same."""
    changed: dict[str, list[str]] = {}
    if drop:
        hints = _hints_at(auto, drop)[1]
        points = {places.text(hint) for hint in hints if called(hint) in _POINTS}
        if len(points) != 1:
            return []
        changed[drop] = list(map(places.text, hints))
        changed[drop].remove(*points)
    if add:
        others = changed.get(add[0], list(map(places.text, _hints_at(auto, add[0])[1])))
        changed[add[0]] = [add[1], *others]
    written = {
        label: f"{label}={hints[0] if len(hints) == 1 else '[' + ', '.join(hints) + ']'}"
        for label, hints in changed.items()
        if hints
    }
    present = {one.arg: one for one in auto.keywords}
    new = [text for label, text in written.items() if label not in present]
    if drop and drop not in written:
        if new:
            return [(places.span(present[drop]), new[0])]
        kept = (written.get(k.arg or "", places.text(k)) for k in auto.keywords if k.arg != drop)
        return _with_arguments(places, auto, [*map(places.text, auto.args), *kept])
    edits = [(places.span(present[at]), text) for at, text in written.items() if at in present]
    return edits + [edit for text in new for edit in _appended(places, auto, text)]


def _labelling(places: Places, line: int | None, label: str) -> Edits:
    """Only a command that has its line to itself is known to be the one that is meant."""
    if line is None:
        return []
    text = places.lines[line]
    code = text.partition("#")[0].strip().removesuffix(",")
    try:
        command = ast.parse(code, mode="eval").body
    except SyntaxError:
        return []
    assigns = isinstance(command, ast.BinOp) and isinstance(command.op, ast.LShift)
    tests = called(command) == "If" and len(re.findall(r"<<|If\(", code)) == 1
    if not (assigns or tests or called(command) == "Return"):
        return []
    start = text.index(code)
    labelled = f'"{label}" @ ({code})' if assigns else f'"{label}" @ {code}'
    return [(Span((line, start), (line, start + len(code))), labelled)]


def _edits(places: Places, call: ast.Call, failure: Failure, names: Mapping[str, object]) -> Edits:
    advice = failure.diagnosis.advice if failure.diagnosis else ""
    if found := _INVARIANT.match(advice):
        line, column = start = places.span(call).start
        margin = places.lines[line][:column]
        gap = f"\n{margin}" if margin.isspace() else " "
        return [(Span(start, start), f"INVARIANT({literal(found[1])}),{gap}")]
    if called(call) == "STEP" and (found := _FOR_A_STEP.match(advice)) and "place" not in advice:
        return _appended(places, call, _hint(found[1], names))
    if called(call) != "AUTO" or any(one.arg is None for one in call.keywords):
        return []
    if found := _LABELLED.match(advice):
        old = _MISPLACED.search(failure.summary) if found[3] else None
        add = found[1], _hint(found[2], names)
        return _in_auto(places, call, add, old[1] if old else "") if old or not found[3] else []
    if found := _TOO_MANY.match(advice):
        return _in_auto(places, call, None, found[1])
    if found := _UNLABELLED.match(advice):
        label, text = found[1], "\n".join(places.lines)
        while re.search(rf"\b{label}\b", text):
            label += "_"
        labelled = _labelling(places, places.line(failure.place), label)
        return labelled and labelled + _in_auto(places, call, (label, _hint(found[2], names)), "")
    return []


def fix_for(
    proof: Proof, failure: Failure, places: Places, names: Mapping[str, object]
) -> Fix | None:
    """None unless the advice is a definite hint, and there is no doubt where it goes."""
    pairs = zip(proof.script, places.calls_of(proof.script), strict=True)
    there = [call for tactic, call in pairs if tactic.origin == failure.origin]
    calls = there if len(there) == 1 else [one for one in there if one and called(one) == "AUTO"]
    stating = (one for one in places.calls if called(one) == "prove")
    listed = [part for one in stating for part in one.args]
    listed += [part for one in listed if isinstance(one, ast.List) for part in one.elts]
    if len(calls) != 1 or calls[0] is None or failure.diagnosis is None:
        return None
    advice = failure.diagnosis.advice
    if _INVARIANT.match(advice) and calls[0] not in listed:
        return None
    edits = _edits(places, calls[0], failure, names)
    return Fix(f"Use {advice.partition('; ')[0]}", edits) if edits else None
