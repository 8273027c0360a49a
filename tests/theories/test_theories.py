"""Users' algebras and view monoids: each law and premise is needed, and the tools work with them.

The laws of a monoid, and updates that break a frame, are in tests/must_reject.
"""

import json
from fractions import Fraction

import pytest
from support import RULE, accepted, bare, goals_after, refused, rejected, stated
from theory_examples import *
from viewproof.cli.main import main
from viewproof.cli.repl.screen import Screen
from viewproof.dsl import *
from viewproof.dsl.text.parser import parse
from viewproof.dsl.text.scopes import declared
from viewproof.explorer.choices import Bounds
from viewproof.explorer.systems import explore
from viewproof.tactics import *
from viewproof.theories import CAP, RGSep, RGSimT, Theory, algebras
from viewproof.theories.algebras import *
from viewproof.theories.views import control
from viewproof.theories.views.moves import Change

HALF = Fraction(1, 2)
seal, grow = sealing(), growing()
draft, sealed = seal.view(1), seal.view(2)
CELL = Cell("CELL", Int, abstract=True)


# The laws that only an algebra has


def test_the_remainder_must_restore_the_whole():
    rejected("this law fails: remainder", using(coins(remainder=lambda a, b: a)), Z3())


def test_the_remainder_must_be_the_greatest():
    def highest(remainder):
        return using(coins(compose=lambda a, b: ite(a < b, b, a), remainder=remainder))

    rejected("this law fails: remainder", highest(lambda a, b: ite(a == b, 0, a)), Z3())
    accepted(highest(lambda a, b: a), Z3())


def test_the_initial_element_must_be_valid():
    rejected("this law fails: the initial element is valid", using(coins(), initial=-1), Z3())
    accepted(using(coins(), initial=1), Z3())


# The shipped algebras

SHIPPED = {
    "Exclusive": Exclusive(Int),
    "Fractional": Fractional(),
    "Agreement": Agreement(Int),
    "Counting": Counting(),
    "MonotoneNumber": MonotoneNumber(),
    "DisjointSet": DisjointSet(Int),
    "Authoritative": Authoritative(MonotoneNumber()),
    "Product": Product(Exclusive(Int), Counting()),
    "MapOf": MapOf(Int, Exclusive(Int)),
}
token, share, agreed, counted, level, owned, bound, pair, table = (
    Ghost("g", algebra) for algebra in SHIPPED.values()
)
keyed = Ghost("keyed", Exclusive(Int), Int)
matrix = Ghost("matrix", MapOf(Int, SHIPPED["MapOf"]))


def entry(value):
    return matrix.at(x, SHIPPED["MapOf"].unit.set(y, some(value)))


def test_every_shipped_algebra_is_tested():
    assert set(SHIPPED) == set(algebras.__all__)


@pytest.mark.parametrize("name", SHIPPED)
def test_a_shipped_algebra_is_lawful(name):
    accepted(using(SHIPPED[name]), Z3())


@pytest.mark.parametrize(
    "combine", [Authoritative, lambda a: Product(a, Fractional()), lambda a: MapOf(Ref, a)]
)
@pytest.mark.parametrize("name", list(SHIPPED)[:7])
def test_a_combination_is_lawful(name, combine):
    accepted(using(combine(SHIPPED[name])), Z3())


@pytest.mark.parametrize(
    ("pre", "true_post", "false_post"),
    [
        (token.value(x), token.value(x), token.value(x) * token.value(x)),
        (share(1), share(HALF) * share(HALF), share(1) * share(HALF)),
        (share(HALF) * share(HALF), share(1), share(1) * share(1)),
        (agreed.value(x), agreed.value(x) * agreed.value(x), agreed.value(y)),
        (agreed.value(x) * agreed.value(y), x == y, x == 0),
        (counted.total(n) * counted.issued(2), n >= 2, n == 2),
        (counted.issued(2), counted.issued(1) * counted.issued(1), counted.issued(3)),
        (level(3), level(3) * level(2), level(4)),
        (owned({x}) * owned({y}), (x != y) * owned({x, y}), owned({x, y, n})),
        (bound.whole(x) * bound.part(y), y <= x, y == x),
        (bound.part(3), bound.part(3) * bound.part(2), bound.whole(3)),
        (
            pair.left(some(x)) * pair.right((none, 1)),
            pair((some(x), (none, 1))),
            pair.left(some(y)),
        ),
        (table.at(x, some(1)) * table.at(y, some(1)), x != y, x < y),
        (keyed[x].value(1) * keyed[y].value(1), x != y, x < y),
    ],
)
def test_what_elements_entail(pre, true_post, false_post):
    accepted(dcsl.lemma(pre, true_post), Z3())
    assert stated(dcsl.lemma(pre, false_post), Z3()).result.status == "failed"


@pytest.mark.parametrize(
    ("pre", "hint", "post"),
    [
        (token.value(1), UPDATE(token, "set", new=2), token.value(2)),
        (keyed[x].value(1), UPDATE(keyed[x], "set", new=2), keyed[x].value(2)),
        (counted.total(n), UPDATE(counted, "issue"), counted.total(n + 1) * counted.issued(1)),
        (counted.total(n) * counted.issued(1), UPDATE(counted, "collect"), counted.total(n - 1)),
        (bound.whole(1), UPDATE(bound, "grow", b=3), bound.whole(3) * bound.part(3)),
        (pair.left(some(1)), UPDATE(pair, "left_set", new=2), pair.left(some(2))),
        (pair.right((some(0), 0)), UPDATE(pair, "right_issue"), pair.right((some(1), 1))),
        (table.at(x, some(1)), UPDATE(table, "set", new=2), table.at(x, some(2))),
        (entry(1), UPDATE(matrix, "set", new=2), entry(2)),
    ],
)
def test_what_updates_do(pre, hint, post):
    accepted(dcsl.triple(pre, skip, post), GHOST(hint), SKIP())
    assert stated(dcsl.triple(pre, skip, post), SKIP()).result.status == "failed"


def test_an_element_may_be_dropped_but_a_cell_may_not():
    accepted(dcsl.lemma(token.value(1), emp), Z3())
    rejected("is left over", dcsl.lemma(token.value(1) * pts(cell), emp), Z3())


# The premises of an update


def changing(ghost, name, *bindings):
    """The kernel's rule for a step, with one update and no tactic to prepare it."""
    move = Change(ghost.node, (), name, bare(bindings))
    return RULE(control.prim), RULE(control.local_step, [move], ()), AUTO()


def test_an_update_needs_its_element():
    script = changing(refs, "issue", (n, term(0)))
    rejected("the update needs the element", dcsl.triple(refs.total(1), skip, emp), script)
    accepted(dcsl.triple(refs.total(0), skip, refs.issued(1)), script)


def test_an_update_uses_its_element_up():
    statement = dcsl.triple(refs.total(0), skip, refs.total(0))
    rejected("after the step", statement, changing(refs, "issue", (n, term(0))))


def test_an_update_needs_its_condition():
    purse = Ghost("purse", coins(updates={"spend": (n, n - 1, n > 0)}))
    statement = dcsl.triple(purse(1), skip, emp)
    rejected("the update needs `n > 0`", statement, changing(purse, "spend", (n, term(0))))
    accepted(statement, changing(purse, "spend", (n, term(1))))


def test_an_update_is_one_of_the_algebras_and_has_all_its_parameters():
    statement = dcsl.triple(refs.total(0), skip, emp)
    rejected("refs has no update mint", statement, changing(refs, "mint"))
    rejected("give each parameter of issue a value", statement, changing(refs, "issue"))


def test_an_update_of_a_shared_element_needs_an_action():
    script = changing(refs, "issue", (n, term(0)))
    rejected("shared state", RGSep(refs.total(0)).triple(emp, skip, refs.issued(1)), script)
    accepted(RGSep().triple(refs.total(0), skip, refs.issued(1)), script)


# An algebra in each logic


def tally(value):
    return pts(cell, value) * refs.total(value)


TAKE, ISSUE = "take" @ Block(fetch_add(cell, 1)), UPDATE(refs, "issue")


@pytest.mark.parametrize("logic", [dcsl, RGSep(), CAP(), RGSimT()])
def test_local_ghost_state(logic):
    accepted(logic.triple(tally(n), TAKE, tally(n + 1) * refs.issued(1)), AUTO(take=ISSUE))
    greedy = logic.triple(tally(n), TAKE, tally(n + 1) * refs.issued(2))
    rejected("refs", greedy, AUTO(take=ISSUE))


@pytest.mark.parametrize("logic", [RGSep, RGSimT])
def test_shared_ghost_state(logic):
    protocol = logic(exists(n, tally(n)), take=tally(n) >> tally(n + 1))
    accepted(protocol.triple(emp, TAKE, refs.issued(1)), AUTO(take=ISSUE))
    accepted(protocol.triple(refs.issued(1), x << cell, x >= 1), AUTO(x >= 1))
    rejected("does not hold", protocol.triple(refs.issued(1), x << cell, x >= 2), AUTO(x >= 2))


def test_ghost_state_in_a_region():
    r, INC = Variable("r", Region), Permission("INC")
    region = Protocol("Tally", [r], {INC(r): tally(n) >> tally(n + 1)})
    pre = INC(r, share=HALF) * region(exists(n, tally(n)))
    accepted(CAP().triple(pre, TAKE, pre * refs.issued(1)), AUTO(take=ISSUE))
    rejected("refs", CAP().triple(pre, TAKE, pre * refs.issued(2)), AUTO(take=ISSUE))


def test_a_library_starts_with_the_initial_element():
    def script(**options):
        ghost = Ghost("refs", Counting(), **options)
        state = Predicate("state", [n], pts(cell, n) * pts(CELL, n) * ghost.total(n))
        protocol = RGSep(exists(n, state(n)), take=state(n) >> state(n + 1))
        library = Library(Procedure("take", [], TAKE), initial=pts(cell, 0))
        spec = Specification(Procedure("take", [], CELL << CELL + 1), initial=pts(CELL, 0))
        return protocol.linearizable(library, spec), AUTO(take=[LP(), UPDATE(ghost, "issue")])

    accepted(*script(initial=(some(0), 0)))
    rejected("in the initial state", *script(initial=(some(1), 0)))
    rejected("in the initial state", *script())


# DEAL

NOTHING = (
    Library(Procedure("nop", [], "here" @ Atomic(skip)), initial=emp),
    Specification(Procedure("nop", [], skip), initial=emp),
)
PLENTY = ite(threads < 0, 0, threads)


def dealing(initial, *script):
    purse = Ghost("purse", coins(), initial=initial)
    statement = dcsl.linearizable(*NOTHING, idle=purse(1))
    return statement, *(step(purse) for step in script), AUTO(here=LP())


def test_deal_needs_the_first_stock_and_each_step():
    def enough(purse):
        return DEAL(k, purse(threads - k))

    accepted(*dealing(PLENTY, enough))
    rejected("in the initial state", *dealing(5, enough))
    rejected("purse", *dealing(5, lambda purse: DEAL(k, purse(5))))


def test_deal_counts_with_an_integer_that_is_the_stocks_only_variable():
    rejected("the stock", *dealing(5, lambda purse: DEAL(k, purse(n))))
    rejected("cannot count", *dealing(5, lambda _: DEAL(Variable("flag", Bool), emp)))


def test_deal_deals_once():
    twice = [lambda purse: DEAL(k, purse(threads - k))] * 2
    rejected("the threads have their assertions already", *dealing(PLENTY, *twice))


def test_the_threads_get_views_only_by_deal():
    theory = summing()
    statement = theory.linearizable(*NOTHING, idle=theory.view(1))
    rejected("say how the threads get their views: DEAL", statement, INIT())
    accepted(statement, DEAL(k, theory.view(threads - k)), AUTO(here=LP()))


def test_the_first_view_must_reify_to_the_initial_state():
    def script(value):
        library = Library(
            Procedure("get", [], "look" @ (x << cell), Return(x)), initial=pts(cell, value)
        )
        spec = Specification(Procedure("get", [], Return(7)), initial=emp)
        return seal.linearizable(library, spec, idle=sealed), DEAL(k, sealed), AUTO(look=LP())

    accepted(*script(7))
    rejected("in the initial state", *script(8))


# Whole view monoids


def test_interference_must_leave_the_unit_alone():
    theory = growing(interference=lambda a, b: b != none)
    rejected("this law fails: interference leaves the unit alone", theory.lemma(emp, emp), Z3())


@pytest.mark.parametrize("adapt", [lambda view, whole: view, lambda view, whole: whole])
def test_interference_must_split(adapt):
    rejected("this law fails: interference splits", growing(adapt=adapt).lemma(emp, emp), Z3())


def test_an_assertion_must_be_stable_under_the_interference():
    rejected(
        "not stable under the interference", grow.triple(grow.view(some(1)), skip, true), SKIP()
    )
    accepted(grow.triple(at_least(grow, 1), skip, at_least(grow, 0)), SKIP())


def test_an_entailment_cannot_interfere():
    rejected("`k >= 1` does not hold", grow.lemma(at_least(grow, 0), at_least(grow, 1)), Z3())
    accepted(grow.lemma(at_least(grow, 1), at_least(grow, 0)), Z3())


def test_a_step_needs_its_cell_in_every_reification():
    rejected("cell", seal.triple(emp, x << cell, emp), PRIM(post=emp), SKIP())
    accepted(seal.triple(draft, x << cell, draft), PRIM(post=draft), SKIP())


def test_the_new_view_must_reify_to_the_new_state():
    script = PRIM(post=sealed), SKIP()
    rejected("do not give the state", seal.triple(draft, cell << 8, sealed), script)
    accepted(seal.triple(draft, cell << 7, sealed), script)


def test_a_cell_is_owned_through_a_view_or_directly_but_not_both():
    accepted(seal.lemma(draft, pts(cell)), Z3())
    rejected("do not give the state", seal.lemma(draft, draft * pts(cell)), Z3())
    rejected("do not give the state", seal.lemma(sealed, pts(cell)), Z3())


def test_a_wrong_refresh_can_only_fail():
    def script(theory):
        post = at_least(theory, 1)
        return theory.triple(at_least(theory, 0), fetch_add(cell, 1), post), PRIM(post=post), SKIP()

    accepted(*script(grow))
    rejected("after the step", *script(growing(refresh=lambda view: some(cell + 1))))


@pytest.mark.parametrize("logic", [dcsl, RGSep(), summing()])
def test_a_view_belongs_to_its_theory(logic):
    rejected("mean nothing in another logic", logic.lemma(draft, draft), Z3())


def test_a_theory_admits_the_theorems_of_dcsl():
    once = accepted(dcsl.triple(pts(other), other << 1, pts(other, 1)), AUTO())
    statement = seal.triple(sealed * pts(other), other << 1, sealed * pts(other, 1))
    accepted(statement, CALL(once), SKIP())


def test_a_derived_rule_and_a_derived_tactic():
    copy = accepted(seal.lemma(sealed, sealed * sealed), Z3())

    def READERS(*readers):
        return [APPLY(copy), PAR(*((sealed, sealed * (one == 7)) for one in readers)), AUTO()]

    statement = seal.triple(sealed, (x << cell) | (y << cell), sealed * (x == y))
    assert {"APPLY", "PAR"} <= set(accepted(statement, READERS(x, y)).theorem.rules)


def test_a_law_that_z3_cannot_settle_is_left_as_a_goal():
    pell = (x * x - 61 * y * y == 1) & (y > 0)
    solvable = exists([x, y], pell)
    theory = summing(valid=lambda a: (a > 0) | (a == 0) & solvable)
    statement = theory.lemma(emp, emp)
    *laws, _ = goals_after(statement)
    assert [goal.splitlines()[0].split(None, 1) for goal in laws] == [
        ["law", "the unit is valid"],
        ["law", "unit"],
    ]
    rejected("3 goal(s) remain", statement, status="incomplete")
    witness = APPLY(accepted(dcsl.lemma(pell, solvable), Z3()), x=1766319049, y=226153980)
    accepted(statement, witness, Z3(), witness, Z3(), Z3())


# The explorer


def test_the_explorer_starts_only_where_the_elements_compose():
    protocol = RGSep(exists(n, tally(n)))

    def violation(pre):
        run = explore(protocol.triple(pre, Assert(cell > 0), pre).claim, Bounds())
        assert run.states > 0
        return run.violation

    assert violation(refs.issued(1)) is None
    assert violation(refs.issued(0)).wrong.kind == "assertion"


def test_the_explorer_checks_the_cells_of_a_postcondition_and_not_its_elements():
    def violation(post):
        return explore(dcsl.triple(tally(0), TAKE, post).claim, Bounds()).violation

    assert violation(pts(cell, 1) * refs.total(9)) is None
    assert violation(refs.total(1)).wrong.kind == "postcondition"


@pytest.mark.parametrize(
    "statement",
    [seal.triple(draft, cell << 7, sealed), RGSep().triple(box(tally(0)), skip, true)],
)
def test_what_the_explorer_declines(statement):
    run = explore(statement.claim, Bounds())
    assert run.states == 0 and "cannot be explored" in run.limit


def test_explore_declines_a_theorys_triple_that_mentions_no_view(tmp_path, capfd):
    path = tmp_path / "unit.py"
    path.write_text(FILE + 'prove("look", growing().triple(emp, x << cell, emp))')
    assert main(["explore", str(path), "--only", "look"]) == 0
    assert "look: not explored, because the views" in capfd.readouterr().out


# The REPL, the printer, counter-models and the report

FILE = """\
from theory_examples import *
from viewproof.tactics import *
sealing = sealing()
draft, sealed = sealing.view(1), sealing.view(2)
prove("publish", sealing.triple(draft, cell << 7, sealed), PRIM(post=sealed), SKIP())
issuing = dcsl.triple(refs.total(0), skip, refs.issued(1))
prove("issue", issuing, GHOST(UPDATE(refs, "issue")), SKIP())
"""


@pytest.fixture
def file(tmp_path):
    (tmp_path / "mine.py").write_text(FILE)
    return str(tmp_path / "mine.py")


def test_the_report_names_the_theory(file, capfd):
    assert main(["check", "--json", file]) == 0
    theorems = json.loads(capfd.readouterr().out)["theorems"]
    assert [theorem["logic"] for theorem in theorems] == ["sealing", "dcsl"]


@pytest.mark.parametrize(
    ("name", "shown", "tactic"),
    [
        ("publish", "sealing(1)", "PRIM(post=sealed)"),
        ("publish", "sealing(1)", "PRIM(post=sealing(2))"),
        ("issue", "refs.total(0)", 'GHOST(UPDATE(refs, "issue"))'),
    ],
)
def test_the_repl(file, name, shown, tactic):
    said = []
    session = Screen(said.append)
    for line in [f"load {file}", f"prove {name}", tactic, "SKIP()", "qed"]:
        session.execute(line)
    assert shown in said[3]
    assert said[-1] == f"{name}: proved"


@pytest.mark.parametrize(
    "assertion",
    [
        refs.total(n) * refs.issued(1),
        keyed[x].value(1),
        share(HALF),
        owned({x}),
        table.at(x, some(1)),
        pair.left(none),
        draft,
        at_least(grow, n),
    ],
)
def test_printed_elements_paste_back(assertion):
    assert parse(str(assertion), declared(assertion.node)).node == assertion.node


def test_a_string_sees_ghost_state_and_its_notation():
    accepted(dcsl.lemma("refs.total(n) * refs((none, 1))", "n >= 1"), Z3())


def test_a_counter_model_shows_the_element():
    failure = rejected("refs", dcsl.lemma(refs.total(3), refs.total(4)), Z3()).failure
    assert "refs.total(3) (local)" in failure.counterexample


def test_a_counter_model_shows_the_view_the_frame_and_the_state():
    statement = seal.triple(sealed, cell << 8, sealed)
    text = str(rejected("after the step", statement, PRIM(post=sealed)).failure)
    assert all(part in text for part in ("`our view` = 2", "frame = 2", "cell = 7", "cell = 8"))


# Bad arguments


@pytest.mark.parametrize(
    ("call", "reason"),
    [
        (lambda: Algebra("a", 3, **SUM, remainder=min), "sort"),
        (lambda: Algebra("a", Int, unit=0, compose=3, remainder=min), "compose is a function"),
        (lambda: Algebra("a", Int, **SUM, remainder=lambda a: a), "remainder is a function of 2"),
        (lambda: Algebra("a", Int, **SUM, remainder=lambda a, b: a < b), "remainder"),
        (lambda: Algebra("a", Int, **SUM, remainder=lambda a, b: cell), "reads memory"),
        (lambda: Algebra("a", Int, **SUM, remainder=lambda a, b: x), "an operation of a"),
        (
            lambda: Algebra("a", Int, **SUM, remainder=lambda a, b: a, updates={"u": 1}),
            "(before, after)",
        ),
        (
            lambda: Algebra("a", Int, **SUM, remainder=lambda a, b: a, updates=[1]),
            "updates maps names",
        ),
        (lambda: Algebra("a", Int, **SUM, remainder=lambda a, b: a, notation={"u": 1}), "notation"),
        (
            lambda: Algebra("a", Int, **SUM, remainder=lambda a, b: a, notation={"node": some}),
            "node",
        ),
        (lambda: Ghost("g", Counting), "expected an Algebra"),
        (lambda: Ghost("g", Fractional(), initial=none), "initial"),
        (lambda: Ghost("g", MonotoneNumber(), initial=x), "the initial element"),
        (lambda: refs(1), "the element"),
        (lambda: refs.total(), "total"),
        (lambda: refs.totl(1), "it has: total, issued"),
        (lambda: refs.total(cell), "reads memory"),
        (lambda: keyed.value(1), "keyed"),
        (lambda: Authoritative(Int), "expected an Algebra"),
        (lambda: Product(Counting(), Fractional), "expected an Algebra"),
        (lambda: MapOf(Int, Int), "expected an Algebra"),
        (lambda: dcsl.lemma(refs.total(1) & refs.total(1), emp), "cannot be under `&`"),
        (lambda: UPDATE(Counting(), "issue"), "expected Ghost state"),
        (lambda: UPDATE(refs, "mint"), "it has: issue, collect"),
        (lambda: UPDATE(refs, "issue", m=1), "has no parameter m"),
        (lambda: Theory("t", Int, **SUM, reify=3), "reify is a function"),
        (lambda: Theory("t", Int, **SUM, reify=lambda a: emp, adapt=min), "or neither"),
        (lambda: Theory("dcsl", Int, **SUM, reify=lambda a: emp).lemma(emp, emp), "built-in logic"),
        (lambda: summing(reify=lambda a: pts(cell, x)).lemma(emp, emp), "the reification"),
        (lambda: summing(reify=refs.total).lemma(emp, emp), "a reification speaks of"),
        (lambda: summing(reify=lambda a: box(emp)).lemma(emp, emp), "a reification speaks of"),
        (lambda: growing(interference=lambda a, b: x > 0).lemma(emp, emp), "the interference"),
        (lambda: growing(adapt=lambda a, b: some(cell)).lemma(emp, emp), "reads memory"),
        (lambda: seal.lemma(box(emp), emp), "no shared state for a box"),
        (lambda: seal.view(none), "the element"),
    ],
)
def test_a_wrong_argument_is_refused_where_it_is_written(call, reason):
    with refused(reason) as caught:
        call()
    assert caught.value.origin.file == __file__


def test_a_parameter_that_matching_cannot_find_is_asked_for():
    statement = dcsl.triple(token.value(1), skip, emp)
    rejected("give the update set a value for `new`", statement, GHOST(UPDATE(token, "set")))
