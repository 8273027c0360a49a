"""A program faults under a binder as it does elsewhere. Assertions and ghost code are total."""

import pytest
from support import accepted, rejected, stated
from viewproof.dsl import *
from viewproof.tactics import *
from viewproof.theories import DCSL, QED, RGSep, RGSimT

i, j, n = variables("i j n", Int)
b = Variable("b", Bool)
flag = Cell("flag", Bool)
logic = DCSL()
s = Constant("s", Seq(Int))
o = Constant("o", Map(Int, Option(Int)))


def few(k):
    return (k >= 0) & (k < 3)


# A test, what makes it safe, and what does not.
LONG, SHORT = s.length == 3, s.length == 2
TESTS = {
    "forall": (forall(i, implies(few(i), s[i] == 0)), LONG, SHORT),
    "exists, past its witness": (exists(i, few(i) & (s[i] == 0)), LONG, s == [0]),
    "setof": (setof(i, few(i) & (s.set(i, 1) == s)).has(0), LONG, SHORT),
    "mapof": (mapof(i, ite(few(i), 6 // (s.length - i), 0))[0] > 0, LONG, SHORT),
    "nested": (forall(i, exists(j, few(i) & few(j) & (s[i] % (j + 1) == 0))), LONG, SHORT),
    "none": (forall(i, implies(few(i), o[i].value > 0)), forall(i, o[i] != none), o[0] != none),
    "guarded outside": ((s.length < 2) | forall(i, ~few(i) | (s[i] > 0)), s.length != 2, SHORT),
}
PLACES = {
    "assert": lambda test: Assert(test | True),
    "assume": Assume,
    "assignment": lambda test: b << test,
    "store": lambda test: flag << test,
    "cas": lambda test: b << cas(flag, test, False),
    "if": lambda test: If(test, skip),
    "while": lambda test: While(test, Assume(False)),
    "argument": lambda test: Procedure("g", [b], skip)(test),
    "return": lambda test: b << Procedure("h", [], Return(test))(),
    "atomic": lambda test: Atomic(If(flag, b << test)),
    "beside a read": lambda test: b << (flag == test),
}
FORALL = TESTS["forall"][0]


def fails(statement, *script):
    result = stated(statement, *script).result
    assert result.status == "failed"
    assert any(word in result.failure.reason for word in ("undefined", "length", "none", "fail"))


@pytest.mark.parametrize("name", TESTS)
@pytest.mark.parametrize("place", ["assignment", "store"])
def test_every_binder(name, place):
    test, enough, too_little = TESTS[name]
    command = PLACES[place](test)
    accepted(logic.triple(pts(flag) * enough, command, pts(flag)), AUTO())
    fails(logic.triple(pts(flag) * too_little, command, pts(flag)), AUTO())


@pytest.mark.parametrize("place", PLACES)
def test_every_place(place):
    command = PLACES[place](FORALL)
    accepted(logic.triple(pts(flag) * LONG, command, pts(flag)), AUTO())
    fails(logic.triple(pts(flag) * SHORT, command, pts(flag)), AUTO())


@pytest.mark.parametrize("place", PLACES)
def test_every_place_in_qed(place):
    def safe(fact):
        method = Procedure("f", [], PLACES[place](FORALL))
        return QED().safe(Library(method, initial=pts(flag) * fact))

    accepted(safe(LONG), INVARIANT(LONG, pts(flag)), AUTO())
    fails(safe(SHORT), INVARIANT(SHORT, pts(flag)), AUTO())


def test_a_guard_protects_only_what_follows_it():
    late = b << forall(i, (s[i] == 0) | ~few(i))
    fails(logic.triple(LONG, late, emp), AUTO())


def test_an_operation_of_a_specification():
    def meets(fact):
        body = "set" @ (flag << False)
        library = Library(Procedure("f", [], body), initial=pts(flag) * fact)
        statement = RGSep(pts(flag) * fact, set=pts(flag) >> pts(flag))
        spec = Specification(Procedure("f", [], b << FORALL), initial=emp)
        return statement.linearizable(library, spec)

    accepted(meets(LONG), AUTO(set=LP()))
    rejected("may be undefined", meets(SHORT), AUTO(set=LP()))


def test_a_source_program():
    def refines(fact):
        return RGSimT().refines(fact, skip, lifted(b << FORALL), fact)

    accepted(refines(LONG), AUTO())
    assert stated(refines(SHORT), AUTO()).result.status == "failed"


def test_a_term_in_place_of_a_variable_of_a_proved_triple():
    general = accepted(logic.triple(pts(flag), flag << b, pts(flag)), AUTO())
    accepted(logic.triple(pts(flag) * LONG, flag << FORALL, pts(flag)), CALL(general), AUTO())
    short = logic.triple(pts(flag) * SHORT, flag << FORALL, pts(flag))
    rejected("s.length", short, CALL(general), AUTO())


def test_assertions_and_ghost_code_are_total():
    seen = Cell("seen", Bool, ghost=True)
    before = pts(flag) * pts(seen) * (s.length == 0)
    after = pts(flag) * pts(seen, True) * FORALL
    accepted(logic.triple(before, "set" @ (flag << True), after), AUTO(set=seen << FORALL))
