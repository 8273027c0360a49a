"""Rows 26 to 31: mistakes with permissions, regions, abstract predicates and modules."""

from fractions import Fraction

import pytest
from cap_examples import *
from support import accepted, linked, refused, rejected
from viewproof.dsl import *
from viewproof.tactics import *
from viewproof.theories import CAP, DCSL, RGSep

CAN_INCREMENT = "it is not stable: another thread can perform INC(r) of Counter"
CAN_DESTROY = "it is not stable: another thread can destroy a region Counter"


def test_row_26_an_action_without_its_permission():
    def take(held):
        pre = held * locker(pts(cell[x]))
        return cap.triple(pre, skip, true), GHOST(ACTION(GET), post=true), SKIP()

    # The permission is out of the environment's reach, but is not ours either.
    vault = Protocol("Vault", [s], {INC(s): emp >> emp})
    rejected("the permission `GET(r)` is not held", *take(PUT(r) * INC(s) * vault(GET(r))))
    accepted(*take(KEYS))


def test_row_26_nor_with_that_of_another_action_or_region():
    def give(held):
        pre = held * pts(cell[x]) * locker(true)
        return cap.triple(pre, skip, true), GHOST(ACTION(PUT), post=true), SKIP()

    rejected("the permission `PUT(r)` is not held", *give(GET(r)))
    rejected("the permission `PUT(r)` is not held", *give(GET(r) * PUT(s)))
    accepted(*give(PUT(r)))


def test_row_26_nor_with_that_for_another_argument():
    def write(value):
        return cap.triple(SET(r, 1) * register(pts(cell[x])), cell[x] << value, true)

    rejected("the permission `SET(r, n)` is not held", write(2), ATOMIC(SET, n=2, post=true))
    rejected("does not end as action SET says", write(2), ATOMIC(SET, n=1, post=true))
    accepted(write(1), AUTO())


@pytest.mark.parametrize("share", [0, -HALF, Fraction(3, 2)])
def test_row_26_a_share_outside_0_to_1(share):
    def claim(share):
        return cap.lemma(INC(r), INC(r, share=share) * true)

    rejected(MISSING if share > 1 else "does not hold", claim(share), Z3())
    accepted(claim(HALF), Z3())
    holder = cap.triple(INC(r, share=share) * at_least(0), ADD, true)
    rejected("no state satisfies its precondition", holder, AUTO(), status="vacuous")
    accepted(cap.triple(INC(r, share=HALF) * at_least(0), ADD, true), AUTO())


def test_row_26_a_negative_share_does_not_pay_for_a_larger_one():
    def split(facts):
        return cap.lemma(INC(r, share=HALF) * facts, INC(r, share=p) * INC(r, share=q))

    rejected(MISSING, split((p == 1) & (q == -HALF)), Z3())
    rejected("does not hold", split((p == HALF) & (q == 0)), Z3())
    accepted(split((p + q == HALF) & (p > 0) & (q > 0)), Z3())


def test_row_26_permission_out_of_thin_air():
    half = INC(r, share=HALF)
    rejected(
        "`INC(r, share=p)` does not hold", cap.lemma(exactly(0), exists(p, INC(r, share=p))), Z3()
    )
    rejected(MISSING, cap.lemma(half, half * half), Z3())
    rejected(MISSING, cap.lemma(half, INC(r)), Z3())
    accepted(cap.lemma(half * half, INC(r)), Z3())


def test_row_26_nor_out_of_an_action():
    mint = Protocol("Mint", [r], {PUT(r): emp >> GET(r)})

    def pay(held):
        return cap.triple(held * mint(true), skip, true), GHOST(ACTION(PUT), post=true), SKIP()

    rejected("does not end as action PUT says", *pay(PUT(r)))
    accepted(*pay(KEYS))


def test_row_26_nor_by_creating_a_region_under_a_name_in_use():
    def create(post):
        statement = cap.triple(GET(r), skip, post)
        return statement, GHOST(CREATE(locker(emp)), post=post), SKIP()

    rejected(MISSING, *create(PUT(r) * true))
    accepted(*create(GET(r) * exists(s, PUT(s) * GET(s))))


def test_row_27_a_partial_share_is_not_exclusive():
    for share in (HALF, Fraction(999, 1000), p):
        rejected(CAN_INCREMENT, *stays(INC(r, share=share) * exactly(0)))
        accepted(*stays(INC(r, share=share) * at_least(0)))
    accepted(*stays(INC(r) * exactly(0)))


def test_row_27_nor_is_one_share_in_two_boxes_a_whole():
    def inside(name):
        return PUT(name, share=HALF) * keeper(name, INC(r, share=HALF))

    keeper = Protocol("Keeper", [s], {PUT(s): emp >> emp})
    t = Variable("t", Region)
    rejected(CAN_INCREMENT, *stays(inside(s) * inside(t) * exactly(0)))
    accepted(*stays(inside(s) * inside(t) * (s != t) * exactly(0)))


def test_row_27_nor_is_all_but_one_of_a_family():
    def holding_all_but(value):
        return stays(each(n, n != value, SET(r, n)) * register(pts(cell[x], 0)))

    rejected("another thread can perform SET(r, n)", *holding_all_but(1))
    accepted(*holding_all_but(0))


def test_row_27_nor_in_a_branch_that_has_half():
    def fork(known):
        half = INC(r, share=HALF)
        statement = cap.triple(INC(r) * exactly(0), Block(ADD) | skip, true)
        return statement, PAR((half * at_least(0), half), (half * known, half * known)), AUTO()

    rejected(CAN_INCREMENT, *fork(exactly(0)))
    accepted(*fork(at_least(0)))


def test_row_28_two_names_are_not_taken_to_be_distinct():
    rejected("`r != s` does not hold", cap.lemma(exactly(0) * exactly(0, s), r != s), Z3())
    rejected("does not hold", cap.lemma(exactly(0) * exactly(0, s), False), Z3())
    accepted(cap.lemma(exactly(0) * exactly(1, s, y), r != s), Z3())


def test_row_28_nor_to_be_equal():
    rejected("`r == s` does not hold", cap.lemma(locker(emp) * locker(s, x, emp), r == s), Z3())
    accepted(cap.lemma(exactly(0) * exactly(0, s), r == s), Z3())


def test_row_28_an_action_under_one_name_is_seen_under_the_other():
    def add(seen):
        pre = INC(r) * exactly(0) * exactly(0, s)
        post = INC(r) * exactly(1) * exactly(seen, s)
        return cap.triple(pre, ADD, true), ATOMIC(INC, r=r, post=post), SKIP()

    rejected("after the step, in the region Counter", *add(0))
    accepted(*add(1))


def test_row_28_a_region_opened_twice_gives_its_contents_once():
    def take_twice(other, at, facts):
        pre = KEYS * locker(pts(cell[x])) * facts * locker(other, at, pts(cell[at]))
        moves = ACTION(GET, r=r), ACTION(GET, r=other)
        post = pts(cell[x]) * pts(cell[at]) * true
        return cap.triple(pre, skip, true), GHOST(*moves, post=post), SKIP()

    rejected("action GET does not apply", *take_twice(r, x, emp))
    rejected("action GET does not apply", *take_twice(s, x, r == s))
    accepted(*take_twice(s, y, PUT(s) * GET(s)))


def test_row_28_one_name_has_one_protocol():
    lax = Protocol("Counter", [r, x], {INC(r): pts(cell[x]) >> pts(cell[x])})
    rejected("may not exist", cap.lemma(exactly(0), lax(true)), Z3())
    rejected("may not exist", cap.lemma(exactly(0), counter(r, y, true)), Z3())
    both = cap.triple(INC(r) * exactly(0) * lax(true), cell[x] << -1, true)
    rejected("no state satisfies its precondition", both, AUTO(), status="vacuous")
    accepted(cap.lemma(exactly(0), counter(true)), Z3())


def destroying(held, protocol=locker):
    statement = cap.triple(held * protocol(true), skip, true)
    return statement, GHOST(DESTROY(protocol), post=true), SKIP()


def test_row_29_a_region_is_destroyed_only_with_all_its_permissions():
    rejected("all of its permission `GET` must be held", *destroying(PUT(r)))
    rejected("all of its permission `GET` must be held", *destroying(PUT(r) * GET(r, share=HALF)))
    accepted(*destroying(KEYS))


def test_row_29_and_all_of_a_family():
    reason = "all of its permission `SET` must be held"
    rejected(reason, *destroying(each(n, n != 7, SET(r, n)), register))
    accepted(*destroying(each(n, True, SET(r, n)), register))


def test_row_29_a_box_is_not_stable_without_a_permission():
    rejected(CAN_DESTROY, *stays(at_least(0)))
    rejected(CAN_DESTROY, *stays(at_least(0) * INC(s)))
    accepted(*stays(at_least(0) * INC(r, share=Fraction(1, 100))))


def test_row_29_nor_with_a_family_that_may_be_empty():
    def between(high):
        return stays(each(n, (n > k) & (n < high), SET(r, n)) * register(true))

    for high in (m, k + 1):
        rejected("another thread can destroy a region Register", *between(high))
    accepted(*between(k + 2))


def test_row_29_nor_as_a_frame_around_the_permission():
    def framing(frame):
        statement = cap.triple(INC(r) * at_least(0), skip, INC(r) * at_least(0))
        return statement, FRAME(frame), SKIP()

    rejected(CAN_DESTROY, *framing(at_least(0)))
    accepted(*framing(INC(r) * at_least(0)))


Seen = AbstractPredicate("Seen", Ref, Int)


def test_row_30_a_definition_that_is_not_stable():
    def defining(box):
        definition = {Seen(x, n): exists([r, p], INC(r, share=p) * box)}
        return cap.implements(ModuleSpec("seen", same=Seen(x, n) >> Seen(x, n)), [], definition)

    rejected(CAN_INCREMENT, defining(exactly(n)), AUTO())
    accepted(defining(at_least(n)), AUTO())


def test_row_30_nor_one_that_is_stable_only_beside_another():
    Right = AbstractPredicate("Right", Region)
    Value = AbstractPredicate("Value", Region, Ref)
    statement = cap.triple(emp, skip, emp)
    rejected(CAN_DESTROY, statement, PRED_E({Right(r): INC(r), Value(r, x): exactly(0)}))
    accepted(statement, PRED_E({Right(r): INC(r), Value(r, x): Right(r) * exactly(0)}), SKIP())


@pytest.mark.parametrize(
    ("reason", "wrong", "right"),
    [
        (MISSING, Boxed(x, n) >> Boxed(x, n) * Boxed(x, n), Boxed(x, n) >> Boxed(x, n)),
        ("is left over", Boxed(x, n) >> emp, Boxed(x, n) >> true),
        (MISSING, emp >> Boxed(x, n), pts(cell[x], n) >> Boxed(x, n)),
        ("does not hold", Boxed(x, n) * Boxed(y, n) >> False, Boxed(x, n) * Boxed(x, m) >> False),
    ],
    ids=["copied", "dropped", "conjured", "excluded"],
)
def test_row_30_an_axiom_that_the_definitions_do_not_satisfy(reason, wrong, right):
    rejected(reason, cap.implements(ModuleSpec("laws", law=wrong), [], AS_CELL), AUTO())
    accepted(cap.implements(ModuleSpec("laws", law=right), [], AS_CELL), AUTO())


def test_row_30_an_axiom_is_not_proved_by_itself():
    false = cap.implements(ModuleSpec("laws", law=Boxed(x, n) >> False), [], AS_CELL)
    rejected("no axiom is called law", false, APPLY("law"))
    rejected("does not hold", false, Z3())
    inherited = ModuleSpec("laws", law=Boxed(x, 0) * Boxed(x, 1) >> False)
    accepted(CAP(boxes).implements(inherited, []), APPLY("alone"), Z3(), assuming=[boxes])


HIDE = [THEN(STEP(), AUTO())] * len(BODIES) + [PRED_I(boxes)]


def test_row_31_a_client_does_not_unfold_a_predicate():
    client = CAP(boxes)
    rejected(MISSING, client.lemma(Boxed(x, n), pts(cell[x], n)), Z3())
    rejected("`cell[x]`", client.triple(Boxed(x, n), k << cell[x], true), AUTO())
    rejected("already has a meaning", client.triple(emp, skip, emp), PRED_E(AS_CELL))
    accepted(client.triple(Boxed(x, n), k << read(x), true), AUTO(), assuming=[boxes])


@pytest.mark.parametrize(
    "entering",
    [lambda: LET(accepted(BOXES, AUTO())), lambda: [PRED_E(AS_CELL), LET(boxes), *HIDE]],
    ids=["by a theorem", "by PRED_I"],
)
def test_row_31_nor_does_the_body_of_a_let(entering):
    def client(look):
        return cap.triple(emp, Let(BODIES, y << new(), k << look), true), entering(), AUTO()

    rejected("`cell[y]`", *client(cell[y]))
    accepted(*client(read(y)))


def test_row_31_a_predicate_does_not_escape_its_scope():
    with refused("Boxed is outside its module's scope"):
        cap.triple(emp, Let(BODIES, y << new()), Boxed(y, 0))
    module = accepted(BOXES, AUTO())
    program = cap.triple(emp, [Let(BODIES, y << new()), skip], true)
    rejected("outside its module's scope", program, SEQ(Boxed(y, 0)), LET(module))
    rejected("already has a meaning", program, SEQ(Boxed(y, 0)), PRED_E(AS_CELL))
    accepted(program, SEQ(true), LET(module), AUTO())


@pytest.mark.parametrize("logic", [DCSL(), RGSep(), cap], ids=["dcsl", "rgsep", "cap"])
def test_row_31_nor_into_a_lemma_that_counts_it(logic):
    # Defined as `emp`, the predicate would make this lemma false.
    with refused("abstract predicate"):
        logic.lemma(Boxed(x, n) & emp, False)
    accepted(CAP(boxes).lemma(Boxed(x, n) & emp, False), Z3(), assuming=[boxes])


@pytest.mark.parametrize("with_procedures", [False, True])
def test_row_31_two_modules_do_not_justify_each_other(with_procedures):
    def module(name):
        triples = [(emp, Procedure(name, [])(), emp)] if with_procedures else []
        bodies = [Procedure(name, [], skip)] if with_procedures else []
        return ModuleSpec(name, *triples, wishful=(n == 1) * emp >> False), bodies

    (hen, lay), (egg, hatch) = module("hen"), module("egg")
    first = accepted(CAP(egg).implements(hen, lay), AUTO(), assuming=[egg], vacuous=True)
    second = accepted(CAP(hen).implements(egg, hatch), AUTO(), assuming=[hen], vacuous=True)
    client = accepted(CAP(hen).triple(emp, skip, emp), AUTO(), assuming=[hen], vacuous=True)
    for order in ((first, second), (second, first)):
        with refused("which uses it"):
            linked(client, *order)
    closed = cap.triple(emp, Let(hatch, Let(lay, Assert(False))), emp)
    rejected("that module needs hen", closed, LET(second))
    rejected("does not hold", cap.implements(hen, lay), AUTO())
    honest = accepted(CAP(boxes).triple(emp, USE, READS_ONE), AUTO(), assuming=[boxes])
    assert linked(honest, accepted(BOXES, AUTO())).theorem.assumptions == ()
