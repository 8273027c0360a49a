"""Recursion and ghost loops. Each premise of their rules is needed: without it, one of these
statements would be proved. Beside each is the nearest statement that is true."""

import pytest
from support import RULE, accepted, refused, rejected, stated
from viewproof.dsl import *
from viewproof.dsl.syntax import assertions as a
from viewproof.dsl.syntax import claims, terms
from viewproof.dsl.syntax.record import replace
from viewproof.dsl.syntax.recursion import Inductive, as_smaller
from viewproof.dsl.syntax.signatures import binder, op
from viewproof.tactics import *
from viewproof.theories import CAP, DCSL, QED, RGSep, RGSimT
from viewproof.theories.views import recursion, reuse, structural

nxt, left, right = (Field(name, Ref) for name in ("next", "left", "right"))
lock, head = Cell("lock", Int), Cell("head", Ref)
x, y, z = variables("x y z", Ref)
i, n, m = variables("i n m", Int)
dcsl = DCSL()

chain = Predicate("chain", [x])
chain.define(ite(x == null, emp, exists(y, pts(nxt[x], y) * chain(y))))
tree = Predicate("tree", [x])
tree.define(
    ite(x == null, emp, exists([y, z], pts(left[x], y) * pts(right[x], z) * tree(y) * tree(z)))
)
smaller = as_smaller(chain(x).node, chain.node)


def unproved(statement, *tactics):
    assert stated(statement, *tactics).result.status in ("failed", "unknown")


def raw(body):
    """A predicate p(x) that the notation has not seen."""
    declared = a.Holds(Inductive("p", "recursive", (Ref,), Bool), (x.node,), None)
    group = (a.Predicate("p", (x.node,), a.Or((a.EMP, body(declared)))),)
    return a.Holds(Inductive.of(group, 0), (x.node,), None)


# Definitions


@pytest.mark.parametrize(
    ("reason", "body"),
    [
        ("has no negation", lambda p: ~p(x)),
        ("expected a term", lambda p: implies(p(x), False)),
        ("cannot stand in a box", lambda p: emp | box(p(x))),
        ("cannot hold a box", lambda p: emp | box(pts(lock)) * p(x)),
        ("cannot stand under `&`", lambda p: emp | p(x) & pts(lock)),
        ("cannot hold `true`", lambda p: true | p(x)),
        ("cannot hold `true`, a token", lambda p: emp | wf(1) * p(x)),
        ("every case of p is recursive", lambda p: pts(nxt[x], x) * p(x)),
        ("`y` is free in p", lambda p: emp | p(y)),
    ],
)
def test_a_bad_definition_is_refused_at_its_line(reason, body):
    declared = Predicate("p", [x])
    with refused(reason) as error:
        declared.define(body(declared))
    assert error.value.origin.file == __file__


@pytest.mark.parametrize(
    ("reason", "body"),
    [
        ("in a box", a.Box),
        ("under `&`", lambda p: a.And(p, pts(lock).node)),
        ("cannot hold a box", lambda p: a.Star((p, box(pts(lock)).node))),
        ("cannot hold `true`", lambda p: a.Star((p, a.ANYTHING))),
        ("only within an induction", lambda _: smaller),
        ("before it is defined", lambda p: replace(p, resource=replace(p.resource, name="q"))),
    ],
)
def test_the_kernel_refuses_it_too(reason, body):
    rejected(reason, dcsl.lemma(emp, emp), RULE(structural.conseq, raw(body), a.EMP))
    accepted(dcsl.lemma(raw(lambda p: p), true), Z3())


def test_a_statement_has_no_declaration_stage_or_hypothesis():
    with refused("p is used before it is defined"):
        dcsl.lemma(Predicate("p", [x])(x), emp)
    with refused("only within an induction"):
        dcsl.lemma(smaller, emp)
    false = dcsl.lemma(emp, False)
    assuming = replace(false, monoid=false.monoid.assuming(false.claim))
    rejected("cannot rest on hypotheses", assuming, APPLY("hypothesis"), Z3())


# FOLD and UNFOLD


@pytest.mark.parametrize(
    ("pre", "post"),
    [
        (x != null, chain(x)),
        (chain(y) * (x != null), chain(x)),
        (pts(nxt[x], y), chain(x)),
        (pts(nxt[x], x), chain(x)),
        (pts(nxt[x], y) * pts(nxt[y], x), chain(x)),
        (pts(left[x], y) * pts(right[x], y) * tree(y), tree(x)),
        (chain(x), chain(x) * chain(x)),
        (chain(x), emp),
        (chain(x) * (x != null), chain(x) * pts(nxt[x])),
    ],
)
def test_a_shape_that_is_not_there(pre, post):
    unproved(dcsl.lemma(pre, post), AUTO())


def test_fold_needs_the_cells_and_the_rest_of_the_goal():
    opened = (((), recursion.OPEN),)
    folding = RULE(recursion.fold, chain(x), opened, emp), RULE(structural.solve), AUTO()
    rejected("no case of", dcsl.lemma(chain(y) * (x != null), chain(x)), *folding)
    unproved(dcsl.lemma(x == null, pts(lock)), *folding)
    accepted(dcsl.lemma(pts(nxt[x], y) * chain(y), chain(x)), *folding)


def test_unfolding_uses_the_predicate_up():
    twice = dcsl.lemma(chain(x) * (x != null), False)
    rejected("is not a factor", twice, UNFOLD(chain(x)), UNFOLD(chain(x)))
    rejected("is not a recursive predicate", twice, RULE(recursion.unfold, 1))
    unproved(twice, UNFOLD(chain(x)), AUTO())


def test_a_step_cannot_reach_a_folded_cell():
    unproved(dcsl.triple(chain(x), nxt[x] << null, chain(x)), AUTO())
    unproved(dcsl.triple(chain(x) * (x != null), nxt[x] << x, chain(x)), AUTO())
    accepted(dcsl.triple(chain(x) * (x != null), y << nxt[x], chain(x)), AUTO())


def test_a_contradiction_behind_a_predicate_is_vacuous():
    both = dcsl.lemma(chain(x) * pts(nxt[x]), true)
    assert stated(both, AUTO()).result.status == "vacuous"


# INDUCTION


def test_an_induction_cannot_use_itself_on_its_own_precondition():
    false = dcsl.lemma(chain(x), chain(x) * (x == null))
    unproved(false, INDUCTION(), AUTO())
    again = RULE(recursion.fold, smaller, (((), recursion.OPEN),), emp)
    rejected("cannot be folded in that way", false, INDUCTION(), Z3(), again)
    hypothesis = claims.Lemma(smaller, false.claim.post)
    use = RULE(reuse.apply_lemma, hypothesis, (), emp)
    unproved(false, INDUCTION(), Z3(), FOLD(chain(x)), use, AUTO())
    rejected("no specification in scope", false, use)
    rejected("an induction on chain already", false, INDUCTION(), Z3(), FOLD(chain(x)), INDUCTION())


def test_an_induction_needs_its_base():
    unproved(dcsl.lemma(chain(x), False), INDUCTION(), AUTO())


@pytest.mark.parametrize("value", [n, n + 1, n - 1])
def test_the_measure_must_fall_and_stay_natural(value):
    unproved(dcsl.lemma(emp, n != n), INDUCTION(n), APPLY("hypothesis", n=value), AUTO())


def test_the_bound_of_an_induction_is_new():
    bound = Constant("bound", Int)
    hidden = Predicate("hidden", [n], n == bound)
    unproved(dcsl.lemma(emp, hidden(n)), INDUCTION(n), AUTO())


# Shared state

free_lock = pts(lock, 0) * exists(x, pts(head, x) * chain(x))
taken = pts(lock, tid)
states = free_lock | exists(n, pts(lock, n) * (n > 0))
guarded = RGSep(states, take=free_lock >> taken, give=taken >> free_lock)


def test_a_box_cannot_speak_of_what_may_be_hidden():
    with refused("may hide `next`"):
        guarded.lemma(box(pts(lock, 0) * pts(nxt[x]) * true), False)
    with refused("must end in `* true`"):
        guarded.lemma(box(pts(lock, 0) * pts(head, null)), False)
    hiding = box(pts(nxt[x]) * true) | emp
    rejected(
        "may hide `next`",
        guarded.lemma(emp, emp),
        CONSEQ(hiding * pts(lock) | emp),
        RULE(structural.solve),
    )


def test_an_action_fires_however_the_state_is_folded():
    one = pts(lock, 0) * pts(nxt[x], y) >> pts(lock, 1) * pts(nxt[x], y)
    logic = RGSep(pts(lock) * exists(x, pts(head, x) * chain(x)), one=one)
    still = box(pts(lock, 0) * true)
    rejected("it is not stable", logic.triple(still, skip, still), AUTO())
    other = RGSep(pts(lock) * true, one=pts(lock, 0) * chain(x) >> pts(lock, 1))
    rejected("it is not stable", other.triple(still, skip, still), AUTO())
    with refused("may hide `next`"):
        other.triple(box(pts(nxt[x]) * true), skip, emp)


def test_a_lock_takes_back_only_a_list():
    mine = box(taken * true)
    accepted(guarded.triple(mine * pts(head, x) * pts(nxt[x], null), lock << 0, emp), AUTO())
    unproved(guarded.triple(mine * pts(head, x) * pts(nxt[x], x), lock << 0, emp), AUTO())


def test_the_initial_state_is_folded_only_if_it_can_be():
    spec = Specification(Procedure("f", [], skip), initial=emp)

    def starting(initial):
        library = Library(Procedure("f", [], "f" @ skip), initial=pts(lock, 0) * initial)
        return guarded.linearizable(library, spec)

    accepted(starting(exists(x, pts(head, x) * pts(nxt[x], null))), AUTO(f=LP()))
    cycle = starting(exists(x, pts(head, x) * pts(nxt[x], x)))
    unproved(cycle, AUTO(f=LP()))
    unproved(cycle, RULE(recursion.fold, free_lock, (), emp), AUTO(f=LP()))


def test_a_fence_must_be_precise_at_every_level():
    prefix = Predicate("prefix", [x])
    prefix.define(emp | exists(y, pts(nxt[x], y) * prefix(y)))
    loose, exact = (RGSimT(exists(x, pts(head, x) * p(x))) for p in (prefix, chain))
    rejected("the fence is not precise", loose.triple(emp, skip, emp), AUTO())
    rejected("the fence is not precise", RGSimT(exists(x, chain(x))).triple(emp, skip, emp), AUTO())
    accepted(exact.triple(emp, skip, emp), AUTO())


def test_a_statement_of_cap_does_not_see_how_a_region_is_folded():
    r, USE = Variable("r", Region), Permission("USE")
    region = Protocol("Held", [r], {USE(r): emp >> emp})
    with refused("cannot speak of a region that holds a recursive predicate"):
        CAP().lemma(region(chain(x)) * region(pts(nxt[x], null)), False)


def test_a_module_cannot_hide_its_own_predicate():
    Part, use = AbstractPredicate("Part", Int), Procedure("use", [n])
    parts = Predicate("parts", [n])
    parts.define(ite(n <= 0, emp, Part(n) * parts(n - 1)))
    spec = ModuleSpec("parts", (parts(n), use(n), parts(n)))
    module = CAP().implements(spec, [Procedure("use", [n], skip)], {Part(n): emp})
    rejected("cannot hold a predicate that this module defines", module, AUTO())


def test_qed_takes_no_recursion():
    get = Procedure("get", [], Return(lock))
    with refused("QED takes no recursive predicate"):
        QED().safe(Library(get, initial=exists(x, pts(head, x) * chain(x))))
    plain = QED().safe(Library(get, initial=pts(lock, 0)))
    assert stated(plain, INVARIANT(chain(null)), AUTO()).result.status == "failed"


# Functions


def function(body, **options):
    made = Function("f", [n], Int)
    made.define(body(made), **options)
    return made


@pytest.mark.parametrize(
    "body",
    [
        lambda f: f(n) + 1,
        lambda f: ite(n == 0, 0, f(n - 1) + 1),
        lambda f: ite(n <= 0, 0, f(n + 1)),
        lambda f: ite(exists(n, (n > 0) & (f(n - 1) > 0)), 0, 1),
    ],
)
def test_a_function_must_end(body):
    rejected("may not end", dcsl.lemma(function(body)(n) > 0, emp), Z3())


def test_a_function_that_only_the_proof_mentions_proves_nothing():
    wrong = function(lambda f: f(n) + 1)
    unproved(dcsl.lemma(emp, False), CASES(wrong(0) > 0), AUTO())


def test_no_parameter_is_captured_in_the_test_of_termination():
    for name in ("n`", "bound `n` variable"):
        p = replace(m.node, name=name)
        declared = terms.Function("f", (p,), Bool)
        same = terms.FunctionCall(declared, (p,), Bool)
        body = binder(
            "exists",
            [n.node],
            op("and", op("eq", n.node, op("add", p, terms.ONE)), op("not", same)),
        )
        paradox = terms.FunctionCall(
            replace(declared, body=body, measure=p, depth=1), (terms.ZERO,), Bool
        )
        unproved(dcsl.lemma(emp, False), RULE(structural.cases, paradox), Z3(), Z3())


def test_two_functions_of_one_name_are_two():
    unproved(dcsl.lemma(emp, function(lambda _: n)(1) == function(lambda _: n + 1)(1)), Z3())


# RECURSION


def procedure(body):
    made = Procedure("again", [n])
    made.define(body(made))
    return made


def test_a_recursion_needs_its_body_and_its_own_precondition():
    down = procedure(lambda again: If(n > 0, again(n - 1)).Else(lock << n))
    accepted(dcsl.triple(pts(lock) * (n >= 0), down(n), pts(lock, 0)), AUTO())
    unproved(dcsl.triple(pts(lock) * (n >= 0), down(n), pts(lock, 1)), AUTO())
    unproved(dcsl.triple(pts(lock) * (n > 0), down(n), pts(lock, 0)), AUTO())
    triple = pts(lock) * (n >= 0), down(n), pts(lock, 0)
    unproved(dcsl.triple(pts(lock), down(-1), pts(lock, 0)), RECURSION(triple), AUTO())


def test_a_recursion_is_about_calls_between_stable_assertions():
    rejected("is not a call", dcsl.triple(emp, skip, False), RECURSION())
    spin = procedure(lambda again: again(n))
    logic, zero = RGSep(pts(lock), set=pts(lock) >> pts(lock)), box(pts(lock, 0))
    for pre, post in ((zero, emp), (emp, zero)):
        rejected("not stable", logic.triple(emp, skip, emp), RECURSION((pre, spin(n), post)))


def test_a_hypothesis_does_not_hold_beside_a_branch_that_interferes():
    fork = procedure(lambda again: "fork" @ (again(n) | (lock << 1)))
    logic = RGSep(pts(lock), set=pts(lock) >> pts(lock))
    branches = PAR((emp, emp, []), (emp, emp, ["set"]))
    rejected("no specification in scope", logic.triple(emp, fork(n), emp), AUTO(fork=branches))


def test_in_rgsimt_a_recursive_call_costs_a_token():
    down = procedure(lambda again: If(n > 0, again(n - 1)))
    accepted(RGSimT().triple(wf(n), down(n), emp), AUTO())
    unproved(RGSimT().triple(emp, down(n), emp), AUTO())
    spin = procedure(lambda again: again(n))
    unproved(RGSimT().triple(wf(n), spin(n), emp), AUTO())
    forever = RGSimT().triple(emp, spin(n), emp)
    rejected(
        "no triple for it is in scope",
        forever,
        RECURSION(),
        HIDE_W(wf(1)),
        CONSEQ(post=n == n),
        STEP(),
    )
    accepted(dcsl.triple(emp, spin(n), False), AUTO())


def test_what_does_not_know_of_recursion_refuses_it():
    spin = procedure(lambda again: again(n))
    with refused("an atomic step cannot call a recursive procedure"):
        Atomic(spin(1))
    with refused("is not a call of a declaration"):
        ModuleSpec("spin", (emp, spin(n), emp))
    with refused("cannot hold a Let"):
        procedure(lambda again: Let([Procedure("again", [n], skip)], again(n)))


# Ghost loops

TOTAL = Cell("TOTAL", Int, abstract=True)
TAKE = Procedure("take", [], TOTAL << TOTAL + 1, Return(TOTAL))
waiting = pts(TOTAL, 0) * each(i, (i >= 0) & (i < n), todo(i, TAKE)) * (n >= 0)
served = pts(TOTAL, n) * each(i, (i >= 0) & (i < n), done(i, TAKE, i + 1))


def serving(loop, post=served, logic=dcsl):
    return logic.triple(waiting, skip, post), GHOST(loop, post=post), SKIP()


def test_a_ghost_loop_makes_each_point_in_order():
    accepted(*serving(FOR(i, 0, n, LP(i), invariant=i == TOTAL)))
    backwards = pts(TOTAL, n) * each(i, (i >= 0) & (i < n), done(i, TAKE, n - i))
    accepted(*serving(FOR(i, 0, n, LP(n - 1 - i), invariant=i == TOTAL), backwards))
    unproved(*serving(FOR(i, 0, n, LP(i), invariant=i == TOTAL), backwards))
    unproved(*serving(FOR(i, 0, n, LP(n - 1 - i), invariant=i == TOTAL)))
    accepted(*serving(FOR(i, 1, n + 1, LP(i - 1), invariant=i == TOTAL + 1)))
    unproved(*serving(FOR(i, 1, n + 1, LP(i - 1), invariant=i == TOTAL + 1), backwards))


@pytest.mark.parametrize(
    ("reason", "loop"),
    [
        ("two rounds may be for the same thread", FOR(i, 0, n, LP(0), invariant=i == TOTAL)),
        ("is not a todo token", FOR(i, 0, n, LP(i), LP(i), invariant=2 * i == TOTAL)),
        ("is not a todo token", [FOR(i, 0, n, LP(i)), FOR(i, 0, n, LP(i))]),
        ("belong to one thread", FOR(i, 0, n, LP(i), LP(i + 1))),
        ("neither held nor shared", FOR(i, 0, n + 1, LP(i), invariant=i == TOTAL)),
        ("does not hold before the ghost loop", FOR(i, 0, n, LP(i), invariant=False)),
        ("a round does not keep", FOR(i, 0, n, LP(i), invariant=TOTAL == 0)),
    ],
)
def test_a_wrong_ghost_loop(reason, loop):
    result = stated(*serving(loop, true)).result
    assert result.status != "proved"
    assert reason in result.failure.message


def test_a_ghost_loop_has_a_bound():
    with refused("expected a term"):
        FOR(i, 0, ..., LP(i))
    with refused("cannot depend on its index"):
        FOR(i, 0, i + 1, LP(i))


def test_what_a_ghost_loop_changes_needs_an_action():
    loop = FOR(i, 0, 1, LP(i, TAKE))
    for shared, own in ((pts(TOTAL), todo(0, TAKE)), (todo(0, TAKE), pts(TOTAL))):
        statement = RGSep(shared).triple(own, skip, true)
        rejected("without an action", statement, GHOST(loop, post=true))


def test_a_ghost_loop_earns_no_token():
    statement = RGSimT().triple(emp, skip, wf(1))
    unproved(statement, GHOST(FOR(i, 0, 0, LP(i, Procedure("f", [], skip))), post=wf(1)), SKIP())
