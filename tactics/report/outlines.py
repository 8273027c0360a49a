"""Proof outlines: each program of a proof, with the assertions between its lines."""

from __future__ import annotations

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from typing import Literal

from ...dsl.syntax import assertions as a
from ...dsl.syntax import commands as c
from ...dsl.syntax.binding import free
from ...dsl.syntax.errors import Origin
from ...dsl.syntax.node import children, walk
from ...dsl.syntax.printer import flat, name
from ...dsl.syntax.record import Mutable, Record, field, replace
from ...dsl.syntax.terms import TID
from ...kernel.goals import Goal, Statement
from ...theories.views.judgements import Stable, Triple
from ...theories.views.moves import Linearize, Run
from ..core.engine import Applied, Open, ProofState, Stuck, Work
from ..core.proof import Proof, Result
from ..core.strategy import strategy_for
from ..inference.script import script_of
from ..symbolic.simplify import tidy
from ..views.hints import moves_in
from .abridging import Abridger
from .definitions import action_lines, definition_lines, invariant_lines, predicates_in
from .display import Display, plain_factors
from .goals import show_goal

_PREPARING = ("CASES", "CONSEQ", "DISJ", "EX", "EXISTS", "UNFOLD")
"""Rules that reshape an assertion, or close a case that cannot arise."""
Kind = Literal["title", "code", "assertion", "failure", "setting"]


class Line(Record):
    kind: Kind
    depth: int
    text: str
    remark: str = ""
    origin: Origin | None = None
    """Of the command that begins on this line."""


class Outline(Record):
    proof: Proof
    result: Result
    lines: list[Line]
    root: Open | None
    applied: dict[object, Applied]
    """The rule that was applied to each goal, by the goal's slot."""
    printer: Display
    """An Abridger, unless every assertion is to be shown whole."""


Place = tuple[int, ...]
"""The way to a command: its position in a block, which branch of that to enter, and so on."""
_Known = frozenset[a.Assertion]
"""The factors of the assertion before."""
_Stopped = dict[object, tuple[str, Stuck | None]]
"""Why each open goal is open, by its slot."""


class _Notes(Mutable):
    before: list[a.Assertion] = field(default_factory=list)
    invariants: list[a.Assertion] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)


def _places(command: c.Command, way: Place = ()) -> Iterator[tuple[Place, Sequence[c.Command]]]:
    """Each place in order, with the block that it is in."""
    items = c.items(command)
    for index, item in enumerate(items):
        yield (*way, index), items
        parts = () if isinstance(item, c.Atomic) else children(item)
        for branch, part in enumerate(p for p in parts if isinstance(p, c.Command)):
            yield from _places(part, (*way, index, branch))


def _remarks(step: Applied) -> Iterator[str]:
    if step.rule.name == "COULD":
        yield "has taken effect in hindsight"
    for move in moves_in(step.args):
        if isinstance(move, Linearize):
            yield "linearization point" + ("" if move.thread == TID else f" of {move.thread}")
        elif isinstance(move, Run):
            yield f"the source takes {move.count} step(s)"
        else:
            yield from strategy_for(step.to.goal).remarks(move)


class _Annotator:
    """Reads the proof of one triple, and files what it finds under the places of the program."""

    def __init__(self, outline: Outline, root: Open, triple: Triple, stuck: _Stopped) -> None:
        self.notes: dict[Place, _Notes] = defaultdict(_Notes)
        self.lines, self._printer = outline.lines, outline.printer
        self._by_head: dict[c.Command, list[Place]] = defaultdict(list)
        self._blocks = dict(_places(triple.command))
        for place, items in self._blocks.items():
            self._by_head[items[place[-1]]].append(place)
        # The flag says that the assertion before the place is still to be noted.
        pending: list[tuple[Open, Place, bool]] = [(root, (), False)]
        while pending:
            at, place, wanted = pending.pop()
            step = outline.applied.get(at.slot)
            if isinstance(at.goal, Triple):
                found = self._place(at.goal, place)
                place, wanted = (
                    found or self._loop(at.goal) or place,
                    wanted or found not in (None, place),
                )
                if wanted and (step is None or step.rule.name not in _PREPARING):
                    before, wanted = self.notes[place].before, False
                    short = a.star(tidy(a.factors(at.goal.pre), free(at.goal)))
                    before += [] if short in before else [short]
            if at.slot in stuck:
                text, failed = stuck[at.slot]
                self.notes[self._culprit(failed) or place].failures.append(text)
            if step is not None:
                self._record(step, place)
                later = [one for one in step.premises if not isinstance(one.goal, Stable)]
                pending += [(one, place, wanted) for one in reversed(later)]

    def _place(self, goal: Triple, last: Place) -> Place | None:
        """Where the goal's next command stands, if the proof was last seen at another place."""
        items = c.items(goal.command)
        places = self._by_head.get(items[0], []) if items else []

        def likelihood(place: Place) -> tuple[bool, bool, bool]:
            rest = self._blocks[place][place[-1] :]
            return rest[0] is items[0], rest == items[: len(rest)], place >= last

        later = map(places.__getitem__, range(bisect_left(places, last), len(places)))
        sure = next((place for place in later if all(likelihood(place))), None)
        return sure or max(places, key=likelihood, default=None)

    def _culprit(self, failed: Stuck | None) -> Place | None:
        """AUTO stops before a loop when a step inside it fails. This is where that step is."""
        step = getattr(failed and failed.goal, "command", None)
        for made in c.items(step)[:1] if step else ():
            same = (
                one for one in self._by_head if (one.origin, one.label) == (made.origin, made.label)
            )
            return next((self._by_head[one][0] for one in same), None)
        return None

    def _loop(self, goal: Triple) -> Place | None:
        """The loop whose test or whose rounds a rule has made the next command."""
        made = next(iter(c.items(goal.command)), None)
        if not isinstance(made, c.If | c.DoWhile):
            return None
        loops = (loop for loop in self._by_head if isinstance(loop, c.While | c.DoWhile))
        same = (loop for loop in loops if (loop.test, loop.origin) == (made.test, made.origin))
        return next((self._by_head[loop][0] for loop in same), None)

    def _record(self, step: Applied, place: Place) -> None:
        notes = self.notes[place]
        notes.remarks += [remark for remark in _remarks(step) if remark not in notes.remarks]
        loops = step.rule.name in ("WHILE", "WHILE_TERM", "ITER", "LOOP")
        for invariant in step.args[:1] if loops else ():
            if isinstance(invariant, a.Assertion) and invariant not in notes.invariants:
                notes.invariants.append(invariant)

    def assertions(
        self,
        cases: Sequence[a.Assertion],
        depth: int,
        remark: str = "",
        known: _Known = frozenset(),
    ) -> None:
        printer = self._printer
        texts = (
            printer.abridged(one, known) if isinstance(printer, Abridger) else printer.show(one)
            for one in cases
        )
        for number, case in enumerate(dict.fromkeys(texts)):
            text = f"{'|| ' if number else ''}{{{case}}}"
            self.lines.append(Line("assertion", depth, text, "" if number else remark))

    def write(
        self, command: c.Command, depth: int, way: Place = (), known: _Known = frozenset()
    ) -> None:
        for index, item in enumerate(c.items(command)):
            notes = self.notes[(*way, index)]
            before = [one for one in notes.before if one not in notes.invariants]
            self.assertions(before, depth, "", known)
            self.assertions(notes.invariants, depth, "invariant")
            if cases := notes.invariants or before:
                known = frozenset(factor for case in cases for factor in plain_factors(case))
            first = len(self.lines)
            self._statement(item, (*way, index), depth, ", ".join(notes.remarks), known)
            self.lines[first] = replace(self.lines[first], origin=item.origin)
            if isinstance(item, c.Loop | c.If):
                inside = (n for at, n in self.notes.items() if at[: len(way) + 1] == (*way, index))
                known |= {f for n in inside for case in n.before for f in plain_factors(case)}
            self.lines += [Line("failure", depth, text) for text in notes.failures]

    def _statement(
        self, command: c.Command, place: Place, depth: int, remark: str, known: _Known
    ) -> None:
        parts = self._printer.parts(command)
        blocks = [part for part in parts if isinstance(part, c.Command)]
        if not blocks or isinstance(command, c.Atomic | c.Let):
            for number, text in enumerate(self._printer.lines(command)):
                self.lines.append(Line("code", depth, text, "" if number else remark))
            return
        words = [flat(part) for part in parts if not isinstance(part, c.Command)]
        start, last = f"{name(command.label)}: " * bool(command.label), len(words) > len(blocks)
        for number, body in enumerate(blocks):
            text = f"{'} ' if number else start}{words[number]} {{"
            self.lines.append(Line("code", depth, text, "" if number or last else remark))
            self.write(body, depth + 1, (*place, number), known)
        self.lines.append(Line("code", depth, "}" + f" {words[-1]}" * last, remark * last))


def _entered(outline: Outline, at: Open) -> Open:
    """A triple about one call is shown with the procedure's body, if the proof enters it."""
    inner, command = at, getattr(at.goal, "command", None)
    while isinstance(command, c.Call) and (step := outline.applied.get(inner.slot)):
        triples = [one for one in step.premises if isinstance(one.goal, Triple)]
        if len(triples) != 1 or not isinstance(goal := triples[0].goal, Triple):
            break
        inner = triples[0]
        if not isinstance(goal.command, c.Call):
            return inner if step.rule.name == "CALL" else at
    return at


def _title(outline: Outline, goal: Triple) -> str:
    if isinstance(goal.command, c.Call):
        return str(goal.command)
    for part in walk(outline.proof.statement, declarations=True):
        if isinstance(part, c.Procedure) and part.body == goal.command:
            return f"{part.name}({', '.join(map(str, part.params))})"
    return next((f.operation.name for f in a.factors(goal.pre) if isinstance(f, a.Token)), "")


def _programs(outline: Outline, root: Open, stuck: _Stopped) -> None:
    lines, pending = outline.lines, [root]
    while pending:
        at = pending.pop()
        if isinstance(at.goal, Triple):
            inner = _entered(outline, at)
            triple = inner.expect("outline", Triple)
            title = _title(outline, at.goal)
            lines += [Line("title", 0, title)] if title else []
            annotator = _Annotator(outline, inner, triple, stuck)
            annotator.write(triple.command, 1)
            annotator.assertions([triple.post], 1)
            lines += [Line("failure", 1, text) for text in annotator.notes[()].failures]
            continue
        step = outline.applied.get(at.slot)
        titled = strategy_for(at.goal).is_outlined(at.goal)
        if titled and (step is None or step.rule.name != "CONSEQ"):
            lines.append(Line("title", 0, str(at.goal), step.rule.name if step else ""))
        lines += [Line("failure", 1, stuck[at.slot][0])] if at.slot in stuck else []
        pending += reversed(step.premises) if step else ()


def _phase(lines: list[Line], title: str, state: ProofState, work: Work, shown: list[Goal]) -> None:
    for goal in (one.goal for one in state.goals[:1]):
        if strategy_for(goal).is_a_phase(goal) and goal not in shown:
            shown.append(goal)
            lines.append(Line("title", 0, title))
            lines += [Line("code", 1, text) for text in show_goal(goal, work=work).splitlines()]


def _setting(outline: Outline) -> list[Line]:
    """What holds throughout, and so is said once."""
    statements = (step.to.goal for step in outline.applied.values())
    goals = [goal for goal in statements if isinstance(goal, Statement)][::-1]
    printer, texts = Display(), list[str]()
    for goal in goals:
        lines = invariant_lines(goal, printer) + action_lines(goal, printer)
        lines += [line for one in predicates_in(goal) for line in definition_lines(one, printer)]
        texts += [margin + flat(doc) for margin, doc in lines]
    texts += outline.printer.legend() if isinstance(outline.printer, Abridger) else []
    return [Line("setting", 0, text) for text in dict.fromkeys(texts)]


def outline_of(
    proof: Proof, full: bool = False, explained: Callable[[Result], Result] = lambda result: result
) -> Outline:
    """A proof that fails is shown as far as it goes."""
    work, lines, shown = proof.workbench(), list[Line](), list[Goal]()
    state, failed = None, None
    try:
        state = proof.start(work)
        _phase(lines, "the program", state, work, shown)
        for tactic in proof.script:
            state = state.run(work, tactic)
            _phase(lines, f"after {tactic.name}", state, work, shown)
    except Stuck as error:
        failed = error
    result = explained(proof.conclude(work, state, failed))
    applied = {step.to.slot: step for step in state.history()} if state else {}
    printer = Display() if full else Abridger(proof.statement)
    outline = Outline(proof, result, lines, state.root if state else None, applied, printer)
    if state is not None:
        stuck: _Stopped = {goal.slot: ("this is still to be proved", None) for goal in state.goals}
        for goal in [goal for goal in state.goals if failed or goal.stuck][:1]:
            reason = result.failure.summary if result.failure else ""
            stuck[goal.slot] = reason, failed or goal.stuck
        _programs(outline, state.root, stuck)
        found = [Line("setting", 0, f"inferred {hint}") for hint in script_of(work, state).moves]
        lines[:0] = [*_setting(outline), *found] if lines else []
    return outline
