"""Row 50: actions that never fire, empty cases, and duties that no caller can meet."""

import pytest
from support import accepted, rejected, stated
from viewproof.dsl import *
from viewproof.tactics import *
from viewproof.theories import CAP, QED, RGSep, RGSimT, Theory

cell, COUNT, (n, m) = Cell("cell", Int), Cell("COUNT", Int, abstract=True), variables("n m", Int)
natural = exists(n, pts(cell, n) * (n >= 0))


def warnings(logic):
    proof = accepted(logic.triple(emp, skip, emp), AUTO())
    return [warning.message for warning in proof.result.warnings]


@pytest.mark.parametrize("logic", [RGSep, RGSimT])
@pytest.mark.parametrize(
    "action",
    [
        pts(cell, -1) >> pts(cell, 0),
        pts(cell, 0) >> pts(cell, -1),
        (pts(cell, n) * (n < n)) >> pts(cell, n),
        pts(cell, 0) >> emp,
        emp >> pts(cell, 0),
        pts(Cell("other", Int)) >> emp,
    ],
    ids=str,
)
def test_an_action_that_can_never_fire(logic, action):
    live = pts(cell, n) >> pts(cell, n + 1)
    assert warnings(logic(natural, up=live, dead=action)) == [
        f"the action dead ({action}) can never fire"
    ]


slot = Field("slot", Int, key=Int)
holding = Predicate("holding", [n], (pts(slot[n], 0) * (n == 1)) | (pts(slot[n], 1) * (n == 2)))


@pytest.mark.parametrize(
    ("invariant", "cases"),
    [
        (pts(cell, 0) | (pts(cell, 1) * pts(cell, 2)), ["cell |-> 1 * cell |-> 2"]),
        (exists(n, pts(cell, n) * (n >= 0) * ((n == 0) | (n < 0))), ["n < 0"]),
        (each(n, n > 0, pts(slot[n], 0) | (pts(slot[n], 1) * (n < 0))),
            ["slot[n] |-> 1 * (n < 0)"]),
        (holding(1), ["slot[n] |-> 1 * (n == 2)"]),
        (holding(1) * holding(2), []),
        (each(n, (n == 1) | (n == 2), holding(n)), []),
        (pts(cell, 0) | pts(cell, 1), []),
    ],
    ids=str,
)  # fmt: skip
def test_an_empty_case_of_the_invariant(invariant, cases):
    expected = [f"the case `{case}` of the invariant is empty" for case in cases]
    assert warnings(RGSep(invariant)) == expected


def test_the_same_in_a_region():
    r, UP, DOWN = Variable("r", Region), Permission("UP"), Permission("DOWN")
    never = (pts(cell, 1) * pts(cell, 1)) >> pts(cell, 0)
    Kind = Protocol("Kind", [r], {UP(r): pts(cell, 0) >> pts(cell, 1), DOWN(r): never})
    held = Kind(pts(cell, 0) | pts(cell, 1) | (pts(cell, 2) * pts(cell, 3)))
    proof = accepted(CAP().lemma(held, held), AUTO())
    assert [warning.message for warning in proof.result.warnings] == [
        f"the action DOWN(r) ({never}) can never fire",
        "the case `cell |-> 2 * cell |-> 3` of the region Kind is empty",
    ]


def test_a_reification_that_fills_the_heap():
    val, p = Field("val", Int), Variable("p", Ref)
    every_cell = each(p, p > null, pts(val[p]))
    full = Theory("full", Bool, unit=False, compose=lambda a, b: a | b, reify=lambda _: every_cell)
    statement = full.triple(emp, p << alloc(val), False)
    rejected("no state satisfies", statement, PRIM(post=False), AUTO(), status="vacuous")


def counter(**bodies):
    """A library that does nothing, for a specification that only changes COUNT."""
    library = Library(*(Procedure(name, [m], "at" @ Atomic(skip)) for name in bodies), initial=emp)
    methods = (Procedure(name, [m], body) for name, body in bodies.items())
    return QED().linearizable(library, Specification(*methods, initial=pts(COUNT, 0)))


@pytest.mark.parametrize(
    "bodies",
    [
        {"f": Assert(False)},
        {"f": Assert(m != m), "g": skip},
        {"f": Assert(COUNT > 0), "g": Assert(m > 0)},
        {
            "f": [Assert(COUNT > 0), COUNT << COUNT],
            "g": [Assert(COUNT > 0), COUNT << COUNT],
            "h": skip,
        },
        {"f": [Havoc(n), Assert(n > 0)]},
        {"f": skip + Assert(False)},
        {"f": [Assume(m == m), Assert(COUNT < 0)]},
    ],
    ids=str,
)
def test_a_duty_that_no_caller_can_meet(bodies):
    rejected("no caller can meet", counter(**bodies), AUTO(), status="vacuous")


def test_a_duty_that_the_invariant_rules_out_and_one_that_a_later_call_meets():
    def statement(duty):
        up = Procedure("up", [], "add" @ (n << fetch_add(cell, 1)))
        library = Library(up, Procedure("f", [], skip), initial=pts(cell, 0))
        operations = Procedure("up", [], COUNT << COUNT + 1), Procedure("f", [], Assert(duty))
        return QED().linearizable(library, Specification(*operations, initial=pts(COUNT, 0)))

    script = ADD_VARIABLE(add=COUNT << COUNT + 1), INVARIANT(COUNT >= 0), AUTO()
    rejected("`assert COUNT < 0` in f", statement(COUNT < 0), *script, status="vacuous")
    assert stated(statement(COUNT > 3), *script).result.status == "proved"


@pytest.mark.parametrize("bound", [threads == 2, threads <= 64], ids=str)
def test_a_bound_on_the_threads_that_is_stated_is_meant(bound):
    def statement(initial):
        library = Library(Procedure("f", [], "at" @ Atomic(skip)), initial=initial)
        return RGSep(emp).linearizable(
            library, Specification(Procedure("f", [], skip), initial=emp)
        )

    accepted(statement(emp * bound), AUTO(at=LP()))
    rejected("no state", statement(bound * (threads > 99)), AUTO(at=LP()), status="vacuous")
