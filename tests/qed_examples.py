"""Cells, libraries and helpers that the tests of QED share. Capitals are the specification's."""

from support import stated
from viewproof.dsl import *
from viewproof.explorer.choices import Bounds
from viewproof.explorer.systems import explore
from viewproof.tactics.qed import movers
from viewproof.tactics.qed import selection as places
from viewproof.tactics.qed.rewrites import rewrite
from viewproof.theories import QED
from viewproof.theories.qed.paths import Act

x, y, locked = Cell("x", Int), Cell("y", Int), Cell("locked", Bool)
X, note = Cell("X", Int, abstract=True), Cell("note", Int, ghost=True)
val = Field("val", Int)
i, m, n = variables("i m n", Int)
b, p = Variable("b", Bool), Variable("p", Ref)

ZEROS = pts(x, 0) * pts(y, 0) * pts(locked, False)
ACQUIRE = "acquire" @ Atomic(Assume(~locked), locked << True)
RELEASE = "release" @ (locked << False)
READ, WRITE = "read" @ (n << x), "write" @ (x << n + 1)
ADD = ["add" @ (n << fetch_add(x, 1)), Return(n + 1)]
INC = Procedure("inc", [], X << X + 1, Return(X))


def library(**bodies):
    return Library(*(Procedure(name, [], body) for name, body in bodies.items()), initial=ZEROS)


def safe(**bodies):
    return QED().safe(library(**bodies))


def meets(methods, *operations):
    return QED().linearizable(methods, Specification(*operations, initial=pts(X, 0)))


RACY = meets(library(inc=[READ, WRITE, Return(n + 1)]), INC)
LOCKED = meets(library(inc=[ACQUIRE, READ, WRITE, RELEASE, Return(n + 1)]), INC)
ATOMIC_INC = meets(library(inc=ADD), INC)


def violation(statement):
    """The kind of run that the explorer finds against the statement, if it finds one."""
    found = explore(statement.claim, Bounds(states=5000)).violation
    return found and found.wrong.kind


def after(statement, *tactics):
    """The first goal after a script that does not fail, and the bench that it was reached on."""
    proof = stated(statement, *tactics)
    work = proof.workbench()
    state, stuck = proof.replay(work)
    if stuck is not None:
        raise AssertionError(proof.result.failure)
    return state.goals[0].goal, work


def act(*commands):
    return Act(Block(*commands).node)


def BY(rule, arguments):
    """One kernel rule, with the arguments that a function makes of the goal."""
    return rewrite(rule.name, lambda w, at, goal: movers.with_movers(w, at, rule, *arguments(goal)))


def replacing(goal, label, *commands):
    """The goal's bodies, with other commands for a labelled step."""
    place = places.Place.of(label)
    return places.bodies_of(places.at_place(goal, place, lambda *_: Block(*commands).node))
