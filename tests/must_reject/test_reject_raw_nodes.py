"""Nodes that the notation would refuse, handed to the kernel by a tactic or in a statement."""

import pytest
from support import RULE, accepted, linked, refused, rejected, stated
from viewproof.dsl import *
from viewproof.dsl.syntax import assertions as a
from viewproof.dsl.syntax import claims
from viewproof.dsl.syntax import commands as c
from viewproof.dsl.syntax.sorts import BOOL, INT
from viewproof.dsl.syntax.terms import ONE, TID, TRUE, ZERO, App, Lit, Op, Var
from viewproof.tactics import *
from viewproof.tactics.core.engine import on_first
from viewproof.theories import CAP, DCSL, RGSep
from viewproof.theories.cap import modules
from viewproof.theories.logics.base import LibraryLogic
from viewproof.theories.views import structural

k, K = Cell("k", Int), Cell("K", Int, abstract=True)
x, j, n = variables("x j n", Int)


@pytest.mark.parametrize(
    ("reason", "assertion"),
    [
        ("not well formed", a.Or(())),
        ("no operation lt on 3", a.Pure(Op("lt", (ZERO, ONE, ZERO), BOOL))),
        ("not well formed", a.Pure(App("a function of the encoding", (), BOOL))),
        ("not well formed", a.Pure(Var("a symbol of the encoding", BOOL, "symbol"))),
        ("not well formed", a.Pure(Lit(2, BOOL))),
        ("not well formed", a.PointsTo(k.node, TRUE)),
        ("not well formed", a.Pure(Op("eq", (ZERO, ONE), INT))),
        ("is free in hidden", a.Apply(a.Predicate("hidden", (), a.Pure((x == 0).node)), ())),
        ("`tid` is not a variable", a.Exists((TID,), a.Pure((tid == 0).node))),
        ("reads memory", a.Pure((k == 0).node)),
    ],
)
def test_an_ill_formed_argument_of_a_rule(reason, assertion):
    rejected(reason, DCSL().lemma(emp, False), RULE(structural.conseq, assertion, a.ABSURD))
    with refused(reason):
        DCSL().lemma(assertion, emp)


def test_a_well_formed_argument_of_a_rule():
    middle = a.Or((a.EMP,))
    accepted(DCSL().lemma(emp, true), RULE(structural.conseq, middle, a.ANYTHING), AUTO())


@pytest.mark.parametrize(
    ("reason", "body"),
    [
        ("cannot leave an atomic block", c.Atomic(c.Return(ONE))),
        ("cannot leave a branch", c.Par(c.Return(ONE), c.SKIP)),
        ("outside any loop", c.Break()),
        ("assigns its parameter", c.Assign(n.node, ONE)),
        ("not well formed", c.Return(TRUE)),
    ],
)
def test_an_ill_formed_procedure(reason, body):
    call = c.Call(x.node, c.Procedure("f", (n.node,), INT, body), (ZERO,))
    with refused(reason):
        DCSL().triple(emp, call, emp)


def counter(initial):
    library = Library(Procedure("inc", [], "add" @ fetch_add(k, 1)), initial=initial)
    return library, Specification(Procedure("inc", [], K << K + 1), initial=pts(K, 0))


protocol = RGSep(exists(n, pts(k, n) * pts(K, n)), add=pts(k) * pts(K) >> pts(k) * pts(K))


def test_linearizability_with_a_rely_that_omits_the_guarantee():
    alone = protocol.triple(emp, skip, emp, alone=True).monoid
    with refused("the rely must hold the guarantee"):
        LibraryLogic(alone).linearizable(*counter(pts(k, 0)))
    accepted(protocol.linearizable(*counter(pts(k, 0))), AUTO(add=LP()))


@pytest.mark.parametrize(
    "initial",
    [
        each(j, is_thread(j), pts(k, 0)),
        each(j, is_thread(j), pts(k, 0)) * (threads > 0),
    ],
)
def test_initial_states_that_bound_the_threads(initial):
    statement = protocol.linearizable(*counter(initial))
    rejected("none with many threads", statement, AUTO(add=LP()), status="vacuous")


def test_the_local_and_the_shared_part_may_both_hold_what_is_not_mentioned():
    tokens = each(j, True, todo(j, Procedure("inc", [], K << K + 1)))
    false = RGSep().lemma(tokens * true * pts(K), (tokens | tokens * true * box(emp)) * pts(K))
    assert stated(false, AUTO()).result.status != "proved"


def test_a_statement_shows_what_it_takes_for_granted():
    lemma = str(RGSep(pts(k, 0)).lemma(pts(k, 1), False))
    assert lemma.endswith("the shared state satisfies k |-> 0 and no other thread interferes")
    assert "other threads perform add: " in str(protocol.triple(emp, skip, emp))
    assert "{inc() { K := K + 1 }} from K |-> 0" in str(protocol.linearizable(*counter(pts(k, 0))))


def test_a_constant_and_a_variable_of_one_name():
    with refused("`n` is declared twice"):
        DCSL().lemma(n == 0, Constant("n", Int) == 0)


def as_given(rule, *args):
    """RULE, which would turn a list into a tuple, without that."""
    return on_first(rule.name, lambda work, at: work.apply(at, rule, *args))


def test_a_node_whose_parts_are_not_in_a_tuple():
    # No traversal would see `x` in it, so an assignment to `x` would seem to leave it alone.
    hiding = a.Or(frozenset([a.Pure((x == 0).node)]))
    with refused("not well formed"):
        DCSL().triple(hiding, x << 1, x == 0)


def test_such_a_node_as_the_argument_of_a_rule():
    hiding = a.Or(frozenset([a.Pure((x == 0).node)]))
    false = DCSL().triple(x == 0, x << 1, x == 0)
    rejected("not well formed", false, as_given(structural.conseq, hiding, hiding), AUTO())


D = AbstractPredicate("D")
OPEN = a.Pure((x == 0).node)


@pytest.mark.parametrize(
    ("reason", "definitions"),
    [
        ("does not take these", frozenset([(D.node, a.Predicate("D", (), OPEN))])),
        ("does not take these", [(D.node, a.Predicate("D", (), OPEN))]),
        ("does not take these", (frozenset([D.node, a.Predicate("D", (), OPEN)]),)),
        ("does not take these", ((D.node, c.Procedure("D", (), None, OPEN)),)),
        ("is free in D", ((D.node, a.Predicate("D", (), OPEN)),)),
    ],
)
def test_definitions_that_are_not_closed_predicates_in_tuples(reason, definitions):
    rejected(reason, CAP().triple(x == 0, x << 1, x == 0), as_given(modules.pred_e, definitions))


def test_definitions_that_are():
    definitions = ((D.node, a.Predicate("D", (), a.EMP)),)
    accepted(CAP().triple(emp, x << 1, x == 1), as_given(modules.pred_e, definitions), AUTO())


def test_a_triple_as_a_modules_axiom():
    def implements(axiom):
        spec = claims.ModuleSpec("m", (), (("axiom", axiom),))
        return CAP().implements(spec, [Procedure("f", [], skip)])

    with refused("not well formed"):
        implements(claims.Triple(a.EMP, Assert(False).node, a.EMP))
    accepted(implements(claims.Lemma(a.EMP, a.EMP)), AUTO())


def test_nested_lets_that_bind_one_name():
    def nested(inner):
        return Let(Procedure("g", [], skip), Let(Procedure(inner, [], Assert(False)), skip))

    with refused("two procedures are called g"):
        CAP().triple(emp, nested("g"), emp)
    nothing = ModuleSpec("nothing")
    accepted(CAP().triple(emp, nested("h"), emp), LET(nothing), LET(nothing), AUTO())


def test_nor_may_linking_put_a_clients_let_inside_one_of_the_same_name():
    f, g = Procedure("f", []), Procedure("g", [])
    upper, lower = ModuleSpec("F", (emp, f(), emp)), ModuleSpec("G", (emp, g(), emp))
    good = accepted(CAP().implements(lower, [Procedure("g", [], skip)]), AUTO())
    calls = CAP(lower).implements(upper, [Procedure("f", [], g())])
    middle = accepted(calls, AUTO(), assuming=[lower])
    shadows = CAP(upper).triple(emp, Let(Procedure("g", [], Assert(False)), f()), emp)
    client = accepted(shadows, LET(ModuleSpec("nothing")), AUTO(), assuming=[upper])
    with refused("two procedures are called g"):
        linked(client, good, middle)


def test_an_assertion_cannot_hold_a_list():
    with pytest.raises(TypeError, match="unhashable"):
        a.Or([a.Pure((x == 0).node)])
