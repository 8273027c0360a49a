"""Every premise in the CAP tables of docs/trust.md is needed.

Each test offers a rule a statement that only one premise stands in the way of, and then a true
one. The premises that tests/must_reject covers are not repeated.
"""

import pytest
from cap_examples import *
from support import RULE, accepted, bare, refused, rejected, stated
from viewproof.dsl import *
from viewproof.dsl.syntax.record import replace
from viewproof.dsl.syntax.sorts import INT
from viewproof.dsl.syntax.terms import Lit
from viewproof.kernel.theorem import Checker, Unproved
from viewproof.tactics import *
from viewproof.tactics.core.engine import Stuck
from viewproof.tactics.report.failures import explain
from viewproof.theories import CAP, DCSL, RGSep
from viewproof.theories.cap import modules
from viewproof.theories.cap.regions import Create, Destroy
from viewproof.theories.logics.cap import as_definitions
from viewproof.theories.views import control, reuse, structural
from viewproof.theories.views.judgements import Step
from viewproof.theories.views.moves import Ghost, Perform

NOTHING = cap.triple(emp, skip, emp)
P, Q = AbstractPredicate("P"), AbstractPredicate("Q")
f, g = Procedure("f", []), Procedure("g", [])
IDLE = Procedure("f", [], skip)
idle = ModuleSpec("idle", (emp, f(), emp))
ONE_GOAL = THEN(SEQ(emp, 0), AUTO())
"""AUTO, for a first goal that starts from `emp`."""


# STATE


def test_state_needs_stable_assertions():
    loose, tight = INC(r, share=HALF) * exactly(0), INC(r) * exactly(0)
    rejected("it is not stable", cap.triple(loose, Assert(True), true), AUTO())
    rejected("it is not stable", cap.triple(tight, skip, loose * true), AUTO())
    accepted(cap.triple(tight, skip, tight), AUTO())


def test_state_needs_its_predicates_in_scope_even_in_a_protocol():
    hiding = Protocol("Hiding", [r], {PUT(r): emp >> Boxed(x, n)})
    for assertion in (Boxed(x, n), Predicate("via", [x], Boxed(x, 0))(x), hiding(true)):
        with refused("Boxed is outside its module's scope"):
            cap.lemma(assertion, true)
        accepted(CAP(boxes).lemma(assertion, true), Z3(), assuming=[boxes])


def test_state_assumes_each_module_whether_it_is_used_or_not():
    accepted(CAP(boxes, idle).triple(emp, skip, emp), SKIP(), assuming=[boxes, idle])
    accepted(CAP(boxes, idle).lemma(emp, emp), Z3(), assuming=[boxes, idle])


def test_state_needs_modules_with_different_procedures():
    with refused("two procedures are called f"):
        CAP(idle, ModuleSpec("again", (emp, f(), False))).triple(emp, f(), False)


def test_state_takes_no_definition_or_triple_on_trust():
    definitions = as_definitions({P(): emp})
    for given in ({"bound": (idle.node,)}, {"definitions": definitions}):
        forged = replace(NOTHING, monoid=replace(NOTHING.monoid, **given))
        rejected("a statement cannot rest on definitions", forged, SKIP())


def test_state_is_not_for_linearizability_or_a_box_without_a_region():
    sides = Library(IDLE, initial=emp), Specification(IDLE, initial=emp)
    with refused("CAP has no statement linearizable"):
        cap.linearizable(*sides)
    forged = replace(DCSL().linearizable(*sides), monoid=NOTHING.monoid)
    rejected("CAP does not prove linearizability", forged, AUTO())
    rejected("a box names its region", cap.triple(box(emp), skip, emp), SKIP())


# MODULE, PRED_E and LET


def test_module_needs_each_body_to_meet_its_triples():
    lazy = [BODIES[0], Procedure("bump", [x], skip), BODIES[2]]
    rejected("`cell[x] |-> (n + 1)` does not hold", cap.implements(boxes, lazy, AS_CELL), AUTO())
    twice = ModuleSpec("twice", (emp, f(), emp), (n == 1, f(), n == 2))
    rejected("`n == 2` does not hold", cap.implements(twice, [IDLE]), AUTO())
    accepted(BOXES, AUTO())


@pytest.mark.parametrize(
    "bodies",
    [[], [Procedure("g", [], skip)], [Procedure("f", [n], skip)], [Procedure("f", [], Return(1))]],
)
def test_module_needs_a_procedure_for_each_declaration(bodies):
    rejected("no procedure has the name and the sorts of f", cap.implements(idle, bodies), AUTO())
    accepted(cap.implements(idle, [IDLE]), AUTO())


def test_module_needs_a_definition_for_each_predicate():
    rejected("Boxed is outside its module's scope", cap.implements(boxes, BODIES), AUTO())


def test_module_needs_code_that_runs_on_concrete_cells():
    note = Cell("note", Int, ghost=True)
    spec = ModuleSpec("peek", (pts(note), f(), pts(note)))
    rejected("`note` is ghost state", cap.implements(spec, [Procedure("f", [], n << note)]), AUTO())
    accepted(cap.implements(spec, [IDLE]), AUTO())


def test_module_assumes_the_modules_that_it_uses():
    outer = ModuleSpec("outer", (emp, g(), emp))
    accepted(CAP(idle).implements(outer, [Procedure("g", [], f())]), AUTO(), assuming=[idle])


def test_module_is_the_only_rule_for_its_statement():
    with refused("STATE applies to a triple or a lemma"):
        Checker().apply(BOXES, NOTHING.first_rule)
    with refused("MODULE does not apply"):
        Checker().apply(NOTHING, modules.module)


def test_a_body_does_not_assign_the_variables_of_its_triple():
    spec = ModuleSpec("set", (pts(cell[x], n), bump(x), pts(cell[x], n)))
    cheat = Procedure("bump", [x], n << 5, cell[x] << n)
    rejected("does not hold", cap.implements(spec, [cheat]), AUTO())
    accepted(cap.implements(spec, [Procedure("bump", [y], n << cell[y], cell[y] << n)]), AUTO())


def test_nor_does_a_local_variable_stand_for_the_result():
    spec = ModuleSpec("one", (emp, m << read(x), m == 1))

    def returning(value):
        return cap.implements(spec, [Procedure("read", [x], m << 1, Return(value))]), AUTO()

    rejected("does not hold", *returning(2))
    accepted(*returning(1))


def test_a_definition_that_nothing_satisfies_is_vacuous():
    spec = ModuleSpec("never", (P(), f(), False))
    rejected("no state", cap.implements(spec, [IDLE], {P(): False}), AUTO(), status="vacuous")


def test_pred_e_needs_a_new_predicate():
    rejected("P already has a meaning", NOTHING, PRED_E({P(): emp}), PRED_E({P(): False}))
    twice = as_definitions({P(): emp}) + as_definitions({P(): False})
    rejected("P already has a meaning", NOTHING, RULE(modules.pred_e, twice))
    rejected("Boxed already has a meaning", CAP(boxes).implements(idle, [IDLE], AS_CELL), AUTO())
    accepted(NOTHING, PRED_E({P(): emp}), PRED_E({Q(): False}), SKIP())


def test_pred_e_needs_a_definition_without_itself():
    circular = P, Predicate("P", [], P() * pts(cell[null]))
    rejected("the definition of P is circular", NOTHING, RULE(modules.pred_e, [circular]))
    rejected("Q is outside its module's scope", NOTHING, PRED_E({P(): Q(), Q(): emp}))
    accepted(NOTHING, PRED_E({Q(): emp, P(): Q()}), SKIP())


def test_pred_e_needs_a_definition_of_that_predicate():
    ((_, definition),) = as_definitions(AS_CELL)
    for resource in (P.node, cell.node):
        rejected("is not a definition", NOTHING, RULE(modules.pred_e, ((resource, definition),)))


def test_pred_e_needs_the_triple():
    rejected("does not hold", cap.triple(emp, skip, False), PRED_E({P(): emp}), SKIP())


def test_an_action_does_not_mention_a_predicate_of_its_own_module():
    def defining(taken):
        region = Protocol("Holder", [r], {GET(r): taken >> emp})
        return NOTHING, PRED_E({P(): emp, Q(): exists(r, GET(r) * region(true))}), SKIP()

    rejected("an action cannot mention P, which its own module defines", *defining(P()))
    accepted(*defining(emp))


def test_no_jump_leaves_the_scope_of_a_definition():
    statement = cap.triple(emp, While(True, Break()), False)
    rejected("would leave the module's scope", statement, WHILE(), PRED_E({P(): emp}))
    with refused("cannot leave a Let"):
        Let(IDLE, Break())


def test_let_needs_new_names():
    faulty = Procedure("f", [], Assert(False))
    shadowing = CAP(idle).triple(emp, Let(faulty, f()), emp)
    rejected("two procedures are called f", shadowing, LET(ModuleSpec("nothing")))
    with refused("two procedures are called f"):
        cap.triple(emp, Let(IDLE, Let(faulty, f())), emp)


@pytest.mark.parametrize("side", [0, 2])
def test_let_needs_stable_assertions(side):
    def binding(share):
        triple = [INC(r) * exactly(0), f(), true]
        triple[side] = INC(r, share=share) * exactly(0) * true
        return cap.triple(emp, Let(IDLE), emp), LET(ModuleSpec("seen", triple)), AUTO()

    rejected("it is not stable", *binding(HALF))
    accepted(*binding(1))


def test_let_needs_the_bodies_and_the_client():
    def program(body, client):
        return cap.triple(emp, Let(Procedure("f", [], body), f(), client), emp), LET(idle), AUTO()

    rejected("`False` does not hold", *program(Assert(False), skip))
    rejected("`False` does not hold", *program(skip, Assert(False)))
    accepted(*program(skip, skip))


def test_let_is_all_of_the_program():
    statement = cap.triple(emp, [Let(IDLE), f()], emp)
    rejected("the Let must be all of the program", statement, RULE(modules.let, idle))
    rejected("no specification is in scope", statement, SEQ(emp), LET(idle), AUTO())


def test_let_does_not_grant_the_axioms():
    spec = ModuleSpec("wishful", (emp, f(), emp), wish=emp >> False)
    statement = cap.triple(emp, Let(IDLE, skip), False)
    rejected("no axiom is called wish", statement, LET(spec), ONE_GOAL, APPLY("wish"))
    rejected("`False` does not hold", statement, LET(spec), AUTO())


def test_only_cap_has_modules():
    statement = DCSL().triple(emp, Let(IDLE, f()), emp)
    for tactic in (LET(idle), PRED_E({P(): emp}), PRED_I(idle), LET(accepted(BOXES, AUTO()))):
        rejected("only CAP has modules", statement, tactic)


# PRED_I, and LET from a theorem


def hiding(spec, pre=emp, post=emp):
    statement = cap.triple(pre, Let(IDLE), post)
    return statement, PRED_E({P(): emp}), LET(spec), ONE_GOAL, PRED_I(spec), AUTO()


def test_pred_i_needs_the_axioms():
    rejected("`False` does not hold", *hiding(ModuleSpec("m", (emp, f(), P()), no=P() >> False)))
    accepted(*hiding(ModuleSpec("m", (emp, f(), P()), copy=P() >> P() * P())))


def test_pred_i_needs_the_one_specification_that_is_bound():
    wishful = ModuleSpec("wishful", (emp, f(), False))
    statement = cap.triple(emp, Let(IDLE, f()), False)
    reason = "PRED_I hides the one specification that LET has bound"
    rejected(reason, statement, LET(idle), ONE_GOAL, PRED_I(wishful))
    rejected(reason, cap.triple(emp, f(), False), PRED_I(wishful))


NOT_PLAIN = pytest.mark.parametrize(
    "assertion", [INC(r) * exactly(0), pts(cell[x]) & pts(cell[y])], ids=["box", "and"]
)
PLAIN = "cannot hold a box, or `&` between resources"


@NOT_PLAIN
def test_pred_i_needs_plain_assertions(assertion):
    rejected(PLAIN, *hiding(idle, assertion, true))
    rejected(PLAIN, *hiding(idle, emp, assertion | emp))
    rejected(PLAIN, *hiding(ModuleSpec("m", (emp, f(), emp), same=assertion >> assertion)))
    accepted(*hiding(idle, pts(cell[x]), true))


@NOT_PLAIN
def test_a_module_is_assumed_or_exported_only_if_it_is_plain(assertion):
    spec = ModuleSpec("m", (assertion, f(), true))
    with refused(PLAIN):
        CAP(spec).lemma(emp, emp)
    rejected(PLAIN, cap.implements(spec, [IDLE]), AUTO())


def test_pred_i_leaves_no_other_defined_predicate_in_the_goal():
    def through(middle):
        statement = cap.triple(emp, Let(IDLE), true)
        spec = ModuleSpec("m", (emp, f(), P()))
        start = PRED_E({P(): emp, Q(): emp}), CONSEQ(middle)
        return statement, *start, LET(spec), ONE_GOAL, PRED_I(spec), AUTO()

    rejected("Q is outside its module's scope", *through(Q()))
    accepted(*through(P()))


def test_an_instance_under_each_is_not_counted_once():
    twice = each(n, (n == 0) | (n == 1), P())
    logic = CAP(ModuleSpec("m", (emp, f(), P())))
    rejected("must show the index", logic.lemma(twice, False), Z3())
    rejected("must show the index", logic.lemma(P(), twice), Z3())


def test_link_needs_a_theorem_about_these_procedures():
    module = accepted(cap.implements(idle, [IDLE]), AUTO())

    def binding(procedure):
        return cap.triple(emp, Let(procedure, f()), emp)

    rejected("about other procedures", binding(Procedure("f", [], Assert(False))), LET(module))
    rejected("does not say that a module", binding(IDLE), LET(accepted(NOTHING, SKIP())))
    accepted(binding(IDLE), LET(module), AUTO())


def test_link_needs_the_very_modules_that_the_theorem_uses():
    strong, outer = ModuleSpec("idle", (emp, f(), False)), ModuleSpec("outer", (emp, g(), False))
    body = Procedure("g", [], f())
    module = accepted(CAP(strong).implements(outer, [body]), AUTO(), assuming=[strong])
    claim = emp, Let(body, g()), False
    rejected("needs idle, which is not in scope", CAP(idle).triple(*claim), LET(module))
    accepted(CAP(strong).triple(*claim), LET(module), AUTO(), assuming=[strong])


def test_link_needs_new_procedures_and_predicates():
    module = accepted(BOXES, AUTO())
    for spec, reason in [
        (ModuleSpec("m", (emp, bump(x), False)), "two procedures are called bump"),
        (ModuleSpec("m", free=emp >> Boxed(x, 7)), "Boxed would be used outside"),
    ]:
        rejected(reason, CAP(spec).triple(emp, Let(BODIES, USE), true), LET(module))
    accepted(CAP(idle).triple(emp, Let(BODIES, USE), true), LET(module), AUTO(), assuming=[idle])


@NOT_PLAIN
def test_link_needs_the_conditions_of_pred_i(assertion):
    module = accepted(BOXES, AUTO())
    rejected(PLAIN, cap.triple(assertion, Let(BODIES), true), LET(module))
    rejected("use PRED_I first", cap.triple(emp, Let(BODIES), emp), PRED_E({P(): emp}), LET(module))


def test_link_needs_the_client_and_keeps_what_the_module_admits():
    wrong = cap.triple(emp, Let(BODIES, USE), (k == 2) * true)
    rejected("`k == 2` does not hold", wrong, LET(accepted(BOXES, AUTO())), AUTO())
    right, admitted = cap.triple(emp, Let(BODIES, USE), READS_ONE), stated(BOXES, EACH(ADMIT()))
    rejected("admitted", right, LET(admitted), AUTO(), status="incomplete")


# CALL, APPLY and UNFOLD


def test_call_and_apply_need_a_specification_in_scope():
    (triple,) = idle.node.triples
    call = RULE(reuse.apply_triple, triple, ())
    rejected("no specification in scope says", cap.triple(emp, f(), emp), call)
    accepted(CAP(idle).triple(emp, f(), emp), call, assuming=[idle])
    spec = ModuleSpec("m", positive=emp >> (n > 0))
    apply = RULE(reuse.apply_lemma, spec.node.axioms[0][1], (), emp)
    rejected("no specification in scope says", cap.lemma(emp, n > 0), apply)
    accepted(CAP(spec).lemma(emp, n > 0), apply, AUTO(), assuming=[spec])


def test_call_needs_the_precondition():
    logic = CAP(boxes)
    rejected("Boxed(x, ", logic.triple(Boxed(y, 0), bump(x), true), CALL())
    accepted(logic.triple(Boxed(x, 0), bump(x), true), CALL(), SKIP(), assuming=[boxes])


def test_which_theorems_cap_admits():
    claim, foreign = (emp, n << 1, n == 1), "proved in another logic"
    own = accepted(CAP(idle).triple(*claim), AUTO(), assuming=[idle])
    rejected(foreign, cap.triple(*claim), CALL(own))
    rejected(foreign, cap.triple(*claim), CALL(accepted(RGSep().triple(*claim), AUTO())))
    rejected(foreign, DCSL().triple(*claim), CALL(accepted(cap.triple(*claim), AUTO())))
    accepted(cap.triple(*claim), CALL(accepted(DCSL().triple(*claim), AUTO())), SKIP())
    accepted(CAP(idle, boxes).triple(*claim), CALL(own), SKIP(), assuming=[idle, boxes])


def test_unfold_opens_only_what_is_defined_here():
    script = RULE(structural.expand), Z3()
    rejected(MISSING, CAP(boxes).lemma(Boxed(x, n), pts(cell[x], n)), *script)
    spec = ModuleSpec("m", open=Boxed(x, n) >> pts(cell[x], n))
    accepted(cap.implements(spec, [], AS_CELL), *script)


def test_an_axiom_that_ends_in_false_reaches_into_regions():
    holder = Protocol("Holder", [r], {PUT(r): emp >> Boxed(x, n)})
    weak = ModuleSpec("weak", same=Boxed(x, n) >> Boxed(x, n))
    spread = Boxed(x, 0) * holder(Boxed(x, 0)), False
    rejected("does not hold", CAP(weak).lemma(*spread), Z3())
    accepted(CAP(boxes).lemma(*spread), Z3(), assuming=[boxes])


# The moves of ATOMIC


def step(pre, command, post, *moves):
    """Why the action judgement with exactly these moves fails. Nothing in it need be stable."""
    goal, checker = Step(NOTHING.monoid, *bare((pre, Block(command), post))), Checker()
    try:
        checker.apply(goal, control.atomic_step, moves, ())
    except Unproved as unproved:
        return explain(Stuck("ATOMIC", goal, unproved), checker.solver).reason
    return "holds"


def region_of(box):
    return box.node.region


OWNED = INC(r) * exactly(0)
INCREMENT = Perform("INC", (), region_of(exactly(0)))
TAKE = Perform("GET", (), region_of(locker(emp)), 1)
GIVE = Perform("PUT", (), region_of(locker(emp)), 0)
SHARED = "which is shared, without an action"


@pytest.mark.parametrize("command", [cell[x] << 1, free(x, cell)], ids=["write", "free"])
def test_no_move_needs_the_regions_left_alone(command):
    assert SHARED in step(OWNED, command, true)
    assert step(pts(cell[x]), command, true) == step(OWNED, n << cell[x], true) == "holds"


def test_a_ghost_update_in_a_region_needs_an_action():
    note = Field("note", Int, key=Region, ghost=True)
    update = Ghost(*bare((note[r], term(1))))
    assert SHARED in step(locker(pts(note[r])), skip, true, update)
    assert step(pts(note[r]), skip, pts(note[r], 1), update) == "holds"


def test_an_action_needs_a_box_for_its_region():
    assert "no box says" in step(PUT(r) * pts(cell[x]), skip, true, GIVE)
    assert "no box says" in step(PUT(r) * pts(cell[x]) * counter(true), skip, true, GIVE)
    assert "no box says" in step(PUT(r) * pts(cell[x]) * locker(r, y, emp), skip, true, GIVE)
    assert "no box says" in step(PUT(r) * pts(cell[x]) * (locker(emp) | emp), skip, true, GIVE)
    assert step(PUT(r) * pts(cell[x]) * locker(emp), skip, PUT(r), GIVE) == "holds"


def test_an_action_is_a_clause_of_a_region():
    with refused("an action belongs to a region"):
        step(OWNED, ADD, true, Perform("INC"))
    for number in (-1, 1):
        with refused("has no such clause"):
            step(OWNED, ADD, true, replace(INCREMENT, clause=number))


def test_an_action_needs_a_local_share():
    inside = counter(pts(cell[x], 0) * INC(r))
    assert step(inside, ADD, true, INCREMENT) == "the permission `INC(r)` is not held"
    assert step(INC(r, share=p) * exactly(0), ADD, true, INCREMENT) == "holds"


def test_an_actions_left_side_is_in_its_own_region():
    for elsewhere in (pts(cell[x]), locker(s, x, pts(cell[x]))):
        assert "GET does not apply" in step(GET(r) * locker(emp) * elsewhere, skip, true, TAKE)
    assert step(GET(r) * locker(pts(cell[x])), skip, GET(r) * pts(cell[x]), TAKE) == "holds"


def test_an_actions_right_side_holds_and_is_paid_for_locally():
    assert "does not end as" in step(OWNED, fetch_add(cell[x], 2), true, INCREMENT)
    pre = PUT(r) * locker(emp)
    assert "does not end as" in step(pre * exactly(0, s), skip, true, GIVE)
    assert MISSING in step(pre * pts(cell[x]), skip, pts(cell[x]) * true, GIVE)
    assert step(OWNED, ADD, INC(r) * exactly(1), INCREMENT) == "holds"


def test_an_action_changes_no_other_shared_cell():
    both = Atomic(ADD, cell[y] << 7)
    for pre in (counter(pts(cell[x]) * pts(cell[y])), exactly(0) * exactly(0, s, y)):
        assert "which action INC does not name" in step(INC(r) * pre, both, true, INCREMENT)
    assert step(OWNED * pts(cell[y]), both, true, INCREMENT) == "holds"


def test_only_the_first_move_accounts_for_the_command():
    create = Create(locker(s, y, emp).node)
    assert SHARED in step(OWNED, ADD, true, create, INCREMENT)
    assert SHARED in step(OWNED, ADD, true, Destroy(region_of(exactly(0))))
    assert "does not end as" in step(OWNED, ADD, true, INCREMENT, INCREMENT)
    assert step(OWNED, ADD, true, INCREMENT, create) == "holds"


def test_prim_makes_no_move_on_regions():
    statement = cap.triple(emp, skip, true)
    moves = (Create(locker(emp).node),)
    start = RULE(control.prim)
    rejected("an action needs ATOMIC", statement, start, RULE(control.local_step, moves, ()))
    accepted(statement, start, RULE(control.atomic_step, moves, ()), Z3())


def test_create_takes_its_contents_from_local_resources():
    create = Create(exactly(0).node)
    for pre in (emp, pts(cell[x], 1), exactly(0, s)):
        assert "the contents of the new region" in step(pre, skip, true, create)
    assert MISSING in step(pts(cell[x], 0), skip, pts(cell[x]) * true, create)
    assert step(pts(cell[x], 0), skip, exists(r, OWNED), create) == "holds"


@pytest.mark.parametrize("place", range(3))
@pytest.mark.parametrize("region", [r, s], ids=str)
def test_a_ghost_write_between_actions_needs_an_action_too(place, region):
    note = Field("note", Int, key=Region, ghost=True)
    still = Protocol("Still", [r], {PUT(r): emp >> emp})
    boxes = [still(name, pts(note[name], 0)) for name in (r, s)]
    pre = PUT(r) * PUT(s) * boxes[0] * boxes[1] * (r != s)

    def writing(value):
        moves = [Perform("PUT", (), region_of(box)) for box in boxes]
        moves.insert(place, Ghost(note[region].node, Lit(value, INT)))
        return step(pre, skip, true, *moves)

    assert writing(0) == "holds"
    assert writing(1) != "holds"


def test_create_takes_a_name_of_which_nothing_is_known():
    assert step(emp, skip, locker(emp) * true, Create(locker(emp).node)).endswith("may not exist")
    linked = Protocol("Linked", [r, s], {PUT(r): emp >> emp})
    with refused("a region's arguments cannot mention its name"):
        step(emp, skip, true, Create(linked(r, r, emp).node))
    with refused("resources, not boxes"):
        step(exactly(0, s), skip, true, Create(locker(exactly(0, s)).node))


def test_create_gives_only_the_permissions_and_ghost_cells_of_that_region():
    note, other = (Field(name, Int, key=Region, ghost=True) for name in ("note", "other"))
    create = Create(locker(pts(note[r], 0)).node)
    for extra in (INC(r), pts(other[r]), pts(note[r]), pts(note[s]), PUT(s)):
        assert step(emp, skip, exists(r, KEYS * extra), create) != "holds"
    assert "are missing" in step(emp, skip, true, Create(locker(pts(note[r], 1)).node))
    assert step(emp, skip, exists(r, KEYS * locker(pts(note[r], 0))), create) == "holds"


def test_create_updates_no_ghost_cell_of_another_region():
    note = Field("note", Int, key=Region, ghost=True)
    create = Create(locker(emp).node, (Ghost(*bare((note[s], term(1)))),))
    assert SHARED in step(locker(s, x, pts(note[s])), skip, true, create)
    assert step(pts(note[s]), skip, pts(note[s], 1) * true, create) == "holds"


def test_a_precondition_that_leaves_no_name_for_a_new_region_is_vacuous():
    def statement(test):
        return cap.triple(each(s, test, INC(s)), skip, true), GHOST(CREATE(counter(emp)), post=true)

    rejected("no state satisfies", *statement(True), SKIP(), status="vacuous")
    accepted(*statement((s == r) | (s == Variable("t", Region))), SKIP())


def test_destroy_needs_a_box_and_local_permissions():
    destroy = Destroy(region_of(exactly(0)))
    assert "no box says" in step(INC(r), skip, true, destroy)
    assert "must be held" in step(counter(INC(r)), skip, true, destroy)
    assert step(OWNED, skip, pts(cell[x], 0), destroy) == "holds"


def test_destroy_gives_up_the_permissions_and_the_region():
    destroy = Destroy(region_of(exactly(0)))
    assert MISSING in step(OWNED, skip, INC(r) * true, destroy)
    assert "may not exist" in step(OWNED, skip, counter(true) * true, destroy)
    assert "no box says" in step(OWNED, skip, true, destroy, destroy)
    assert "is left over" in step(OWNED, skip, emp, destroy)


def test_repartitioning_before_a_command_ends_in_a_stable_assertion():
    def sharing(share):
        post = exists(r, INC(r, share=share) * exactly(0) * true)
        statement = cap.triple(pts(cell[x], 0), skip, true)
        return statement, GHOST(CREATE(exactly(0)), post=post), SKIP()

    rejected("it is not stable", *sharing(HALF))
    accepted(*sharing(1))


# Stability


def test_stability_considers_every_clause():
    up, down = (pts(cell[x], n) >> pts(cell[x], n + change) for change in (1, -1))

    def positive(*actions):
        region = Protocol("Dial", [r, x], {INC(r): list(actions)})
        return stays(INC(r, share=p) * region(exists(m, pts(cell[x], m) * (m > 0))))

    rejected("it is not stable", *positive(up, down))
    rejected("it is not stable", *positive(down, up))
    accepted(*positive(up, up))


@pytest.mark.parametrize(
    "place",
    [
        lambda box: box,
        lambda box: KEYS * locker(box * emp),
        lambda box: Predicate("hidden", [s, y], box)(s, y),
        lambda box: each(k, k == 0, box),
        lambda box: box | (n > 0),
    ],
    ids=["alone", "nested", "in a predicate", "under each", "in a case"],
)
def test_stability_finds_a_box_anywhere(place):
    rejected("it is not stable", *stays(INC(s, share=HALF) * place(exactly(0, s, y))))
    accepted(*stays(INC(s) * place(exactly(0, s, y))))


def test_stability_counts_a_permission_in_a_region_only_while_it_is_there():
    def keeping(action):
        keeper = Protocol("Keeper", [s], {GET(s): action})
        return stays(exactly(0) * GET(s, share=HALF) * keeper(INC(r)))

    rejected("another thread can perform GET(s)", *keeping(INC(r) >> emp))
    accepted(*keeping(emp >> emp))


def test_stability_of_a_region_that_holds_its_own_permission():
    accepted(*stays(counter(pts(cell[x], 0) * INC(r))))
    rejected("can perform INC(r)", *stays(counter(pts(cell[x], 0) * INC(r, share=HALF))))


def test_a_defined_predicate_is_stable_but_a_box_beside_it_need_not_be():
    Right = AbstractPredicate("Right", Region)

    def beside(share):
        statement = cap.triple(INC(r) * exactly(0), skip, true)
        middle = Right(r) * exactly(0) * true
        return statement, PRED_E({Right(r): INC(r, share=share)}), GHOST(post=middle), SKIP()

    rejected("it is not stable", *beside(HALF))
    accepted(*beside(1))
