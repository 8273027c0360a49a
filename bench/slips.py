"""Seed slips in the case studies, and count those whose failure names the right cause.

A slip is one mechanical change to a call of Procedure, AUTO, RGSep or the like, made while the file
loads. Its cause is that of the change, by construction. A change after which the file still proves
is no slip. Nor is a change to a program in which a longer search of the explorer finds no bug,
nor a weaker invariant that makes a triple or a refinement false.

    python bench/slips.py [SEED [SLIPS_FOR_EACH_CAUSE]]
"""

import multiprocessing
import random
import sys
import time
from collections import Counter
from contextlib import ExitStack
from itertools import count, zip_longest
from pathlib import Path
from typing import NamedTuple
from unittest import mock

from viewproof import tactics
from viewproof.cli.explore.verdicts import explored
from viewproof.cli.load.files import LoadError
from viewproof.cli.load.loading import load
from viewproof.dsl.notation import modules, programs
from viewproof.dsl.notation.wrappers import Code, Formula, as_assertion
from viewproof.dsl.syntax import assertions as a
from viewproof.dsl.syntax import commands as c
from viewproof.dsl.syntax.binding import free
from viewproof.dsl.syntax.errors import user_frame
from viewproof.dsl.syntax.logic import and_, eq, forall, implies, lt, not_
from viewproof.dsl.syntax.node import Node, walk
from viewproof.dsl.syntax.record import replace
from viewproof.dsl.syntax.sorts import BOOL, INT
from viewproof.dsl.syntax.terms import ONE, ZERO, Lit, Op, Var, default
from viewproof.dsl.syntax.wellformed import resources
from viewproof.explorer.choices import Bounds
from viewproof.explorer.deepening import deepen
from viewproof.tactics.inference.sites import Placed
from viewproof.tactics.rgsimt.source import Advance
from viewproof.tactics.views.hints import Hints, Point
from viewproof.theories.logics.base import Logic
from viewproof.theories.logics.rgsep import UNKNOWN, Interfering
from viewproof.theories.views.moves import Change, Ghost

PROOFS = Path(__file__).parents[1] / "proofs"
SLOW = {"coarse_set.py", "lock_coupling_set.py", "set_client.py", "synchronous_queue.py"}
SLOW |= {"lazy_list.py", "michael_set.py", "locked_tree.py"}
CAUSES = "bug", "linearization", "ghost", "action", "unstable", "invariant", "solver"
SECONDS_FOR_A_BUG, SECONDS_FOR_A_SLIP = 4, 90


def changed(value, change):
    """Each (description, result) of one `change` anywhere in a node."""
    if isinstance(value, tuple):
        for i, part in enumerate(value):
            for text, new in changed(part, change):
                yield text, (*value[:i], new, *value[i + 1 :])
    elif isinstance(value, Node) and not value.closed:
        yield from ((f"`{value}` becomes `{new}`", new) for new in change(value))
        for name in (name for name in value.field_names if name != "bound"):
            for text, new in changed(getattr(value, name), change):
                whole = replace(value, **{name: new})
                if isinstance(whole, a.Star):
                    whole = a.star(whole.parts)
                yield text, c.block(whole.items) if isinstance(whole, c.Block) else whole


def miswritten(item):
    match item:
        case Lit(value, sort) if sort == INT:
            yield Lit(value + 1, INT)
        case Op("eq" | "ne" | "lt"):
            yield not_(item)
        case c.Store():
            yield c.Assert(Lit(True, BOOL), label=item.label)


def weakened(item):
    match item:
        case a.Pure(Op("and", facts)):
            yield from (a.pure(and_(*facts[:i], *facts[i + 1 :])) for i in range(len(facts)))
        case a.Pure():
            yield a.EMP
        case a.PointsTo(cell, value) if value is not None and cell.resource.kind != "ghost":
            yield a.PointsTo(cell, None)


def unfolded(assertion):
    """Less its predicates of a few cells, so that a change can reach into them."""

    def plain(part):
        small = isinstance(part, a.Apply) and not a.mentions(part, a.Each)
        return part.unfolded() if small else None

    return a.replacing(assertion, plain)


def pinned(hint):
    """A bound that the hint puts on the contents of a real cell becomes an equation."""
    cells = (part for part in walk(hint) if isinstance(part, a.PointsTo) and part.value)
    real = {cell.value for cell in cells if cell.cell.resource.kind == "concrete"}

    def change(item):
        if isinstance(item, Op) and item.name in ("le", "ge") and real & free(item):
            yield eq(*item.args)

    return changed(hint, change)


def off_by_one(item):
    written = isinstance(item, a.PointsTo) and item.cell.resource.kind == "concrete"
    if written and item.value is not None and item.value.sort == INT:
        yield a.PointsTo(item.cell, Op("add", (item.value, ONE), INT))


def too_hard():
    """A true fact: no cube is the sum of two."""
    bound = [Var(name, INT) for name in ("p'", "q'", "r'")]
    p, q, r = (Op("mul", (Op("mul", (v, v), INT), v), INT) for v in bound)
    positive = and_(*(lt(ZERO, v) for v in bound))
    return a.pure(forall(bound, implies(positive, not_(eq(Op("add", (p, q), INT), r)))))


def in_program(body):
    if not any(resource.kind == "abstract" for resource in resources(body)):
        yield from (("bug", *one) for one in changed(body, miswritten))


def in_action(action):
    for text, after in changed(unfolded(action.after), off_by_one):
        yield text, replace(action, after=after)
    before, after = a.factors(unfolded(action.before)), a.factors(unfolded(action.after))
    for cell in (f.cell for f in before if isinstance(f, a.PointsTo)):
        if cell.resource.kind == "concrete":
            sides = ([f for f in s if getattr(f, "cell", None) != cell] for s in (before, after))
            yield f"`{cell}` is left out", a.Action(*map(a.star, sides))


def in_protocol(protocol):
    def having(actions):
        return replace(protocol, guarantee=actions, rely=actions)

    actions = protocol.guarantee
    for i, (name, action) in enumerate(() if UNKNOWN in actions else actions):
        yield "action", f"{name} is left out", having((*actions[:i], *actions[i + 1 :]))
        for text, new in in_action(action):
            yield (
                "action",
                f"in {name}, {text}",
                having((*actions[:i], (name, new), *actions[i + 1 :])),
            )
    for text, weaker in changed(unfolded(protocol.invariant), weakened):
        yield "invariant", text, replace(protocol, invariant=weaker)
    if actions:
        harder = a.star([protocol.invariant, too_hard()])
        yield "solver", "the invariant gains a hard fact", replace(protocol, invariant=harder)


def in_region(protocol):
    """A clause that is changed can make a box unstable too, so here one is only left out."""
    clauses = protocol.clauses
    for i, clause in enumerate(clauses):
        rest = replace(protocol, clauses=(*clauses[:i], *clauses[i + 1 :]))
        yield "action", f"a clause of {clause.permission} is left out", rest


def in_start(start, monoid, initial=None):
    """A precondition, or what a thread holds between calls, that pins a cell which others write."""
    parts = walk(*(action.after for _, action in getattr(monoid, "rely", ())), declarations=True)
    for cell in dict.fromkeys(part.cell for part in parts if isinstance(part, a.PointsTo)):
        first = a.PointsTo(cell, default(cell.sort))
        true_at_first = initial is None or first in a.factors(initial)
        if cell.resource.kind == "concrete" and not cell.key and true_at_first:
            box = a.Box(a.star([first, a.ANYTHING]))
            yield "unstable", f"it starts from `{box}`", a.star([start, box])


def in_hints(hints, labels):
    """`hints` maps each label, and "" for none, to a list of moves, assertions and tactics."""
    for label, listed in hints.items():
        for i, hint in enumerate(listed):

            def instead(*new):
                return hints | {label: [*listed[:i], *new, *listed[i + 1 :]]}  # noqa: B023

            move, at = getattr(hint, "move", None), f"at {label or 'no label'}"
            if isinstance(move, Point | Advance):
                yield "linearization", f"{at}, it is left out", instead()
                yield "linearization", f"{at}, it is doubled", instead(hint, hint)
                if hint.when is not None:
                    yield (
                        "linearization",
                        f"{at}, `when` is left out",
                        instead(replace(hint, when=None)),
                    )
                for other in (other for other in labels if other != label):
                    moved = instead() | {other: [*hints.get(other, []), replace(hint, when=None)]}
                    yield "linearization", f"{at}, it moves to {other}", moved
            elif isinstance(move, Ghost | Change):
                yield "ghost", f"{at}, an update is left out", instead()
            elif isinstance(hint, Formula) and a.mentions(hint.node, a.Box):
                for text, new in pinned(hint.node):
                    yield "unstable", f"{at}, {text}", instead(Formula(new))


def in_variables(labelled):
    for label, given in labelled.items():
        steps = c.items(programs.Block(given).node)
        for i, step in enumerate(steps):
            if isinstance(step, c.Store) and step.cell.resource.kind == "ghost":
                rest = Code(c.block([*steps[:i], *steps[i + 1 :]]))
                yield "ghost", f"at {label}, `{step.cell}` is not updated", labelled | {label: rest}


def in_invariants(listed):
    for i in range(len(listed)) if listed[1:] else ():
        yield "invariant", f"invariant {i + 1} is left out", (*listed[:i], *listed[i + 1 :])


def loaded(path, choose):
    """The file's proofs. `choose(usual, slips)` is asked at each place where a slip may be made."""
    labels = {}

    def pick(usual, slips):
        frame = user_frame()
        while frame.f_code.co_name != "<module>":
            frame = frame.f_back
        return choose(usual, slips) if Path(frame.f_code.co_filename) == path else usual

    def procedure(usual, self, *args, **named):
        usual(self, *args, **named)
        if body := self.node.body:
            self.node = replace(self.node, body=pick(body, in_program(body)))

    def region(usual, self, *args):
        usual(self, *args)
        self.node = pick(self.node, in_region(self.node))

    def stated(usual, self, claim, idle=a.EMP):
        labels.clear()
        commands = (p for p in walk(claim, declarations=True) if isinstance(p, c.Command))
        labels.update(dict.fromkeys(p.label for p in commands if not isinstance(p, c.Loop)))
        if hasattr(claim, "command"):
            claim = replace(claim, pre=pick(claim.pre, in_start(claim.pre, self._monoid)))
        elif hasattr(claim, "library"):
            idle = pick(idle, in_start(idle, self._monoid, claim.library.initial))
        return usual(self, claim, idle)

    def auto(usual, *general, **labelled):
        placed = [hint for hint in general if isinstance(hint, Placed)]
        general = [hint for hint in general if not isinstance(hint, Placed)]
        read = {k: Hints.of(v, tactics=True) for k, v in {"": general, **labelled}.items()}
        hints = {k: [*v.moves, *map(Formula, v.assertions), *v.tactics] for k, v in read.items()}
        hints = dict(pick(hints, in_hints(hints, [*filter(None, labels)])))
        lemmas = [theorem() for given in read.values() for theorem in given.theorems]
        return usual(hints.pop(""), lemmas, *placed, **hints)

    def loop(usual, *given):
        if not given:
            return usual()
        whole = as_assertion(given[0])
        weaker = (("invariant", *one) for one in changed(whole, weakened))
        return usual(Formula(pick(whole, weaker)), *given[1:])

    patches = [
        (programs.Procedure, "__init__", procedure),
        (modules.Protocol, "__init__", region),
        (Interfering, "__init__", lambda usual, self, p: usual(self, pick(p, in_protocol(p)))),
        (Logic, "_stated", stated),
        (tactics, "AUTO", auto),
        (tactics, "WHILE", loop),
        (tactics, "WHILE_TERM", loop),
        (tactics, "INVARIANT", lambda usual, *given: usual(*pick(given, in_invariants(given)))),
        (tactics, "ADD_VARIABLE", lambda usual, *g, **at: usual(*g, **pick(at, in_variables(at)))),
    ]

    def around(new, usual):
        return lambda *args, **named: new(usual, *args, **named)

    with ExitStack() as stack:
        for owner, name, new in patches:
            stack.enter_context(mock.patch.object(owner, name, around(new, getattr(owner, name))))
        return load(path).proofs


class Slip(NamedTuple):
    path: Path
    place: int
    number: int
    cause: str
    text: str


def slips_in(path):
    found, places = [], count()

    def collect(usual, slips):
        place = next(places)
        found.extend(Slip(path, place, n, *slip[:2]) for n, slip in enumerate(slips))
        return usual

    loaded(path, collect)
    return found


def failure_after(slip):
    """What `check` says of the first theorem that the slip breaks; None if it is no slip."""
    places = count()

    def make(usual, slips):
        return list(slips)[slip.number][2] if next(places) == slip.place else usual

    try:
        proofs = loaded(slip.path, make)
    except LoadError:
        return None
    proof = next((p for p in proofs if p.result.status in ("failed", "unknown")), None)
    if proof is None:
        return None
    if slip.cause == "bug":
        bounds = Bounds(calls=1, deadline=time.monotonic() + SECONDS_FOR_A_BUG)
        if not deepen(proof.statement.claim, bounds, lambda _: lambda _: None).last.violation:
            return None
    failure = explored(proof.statement, proof.result.failure, str(slip.path)).failure
    # In a triple or a refinement the invariant says where the program starts.
    says_where = slip.cause == "invariant" and hasattr(proof.statement.claim, "shared")
    return None if says_where and failure.cause == "bug" else failure


def _answer(slip):
    failure = failure_after(slip)
    return failure and (failure.cause, str(failure))


def answer(slip):
    with multiprocessing.get_context("fork").Pool(1) as pool:
        try:
            return pool.apply_async(_answer, [slip]).get(SECONDS_FOR_A_SLIP)
        except multiprocessing.TimeoutError:
            return "no answer", ""


def in_turn(slips, seed):
    """Shuffled, with one from each file before a second from any."""
    files, chance = {}, random.Random(seed)
    for slip in chance.sample(slips, len(slips)):
        files.setdefault(slip.path, []).append(slip)
    return [slip for row in zip_longest(*files.values()) for slip in row if slip]


def main(seed=4, most=25):
    files = [file for file in sorted(PROOFS.rglob("*.py")) if file.name not in SLOW]
    slips = [slip for file in files for slip in slips_in(file)]
    rows, used = {}, set()
    for cause in CAUSES:
        said = rows[cause] = Counter()
        for slip in in_turn([slip for slip in slips if slip.cause == cause], seed):
            if said.total() < (most // 5 if cause == "solver" else most) and (got := answer(slip)):
                said[got[0]] += 1
                used.add(slip.path)
                if got[0] != cause:
                    where = slip.path.relative_to(PROOFS)
                    print(f"{where}: {slip.text}: {got[0]}, not {cause}", file=sys.stderr)
    print("| Cause | Slips | Named rightly | Named instead |\n|---|---|---|---|")
    for cause, said in rows.items():
        wrong = ", ".join(f"{other} ({n})" for other, n in said.items() if other != cause)
        print(f"| {cause} | {said.total()} | {said[cause]} | {wrong} |")
    total, right = sum(s.total() for s in rows.values()), sum(s[k] for k, s in rows.items())
    print(f"| all, in {len(used)} files | {total} | {right} ({right / total:.0%}) | |")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
