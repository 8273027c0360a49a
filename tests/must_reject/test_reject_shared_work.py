"""Queries share parts of their encoding. No part may carry its meaning into another place."""

import pytest
from support import accepted, rejected
from viewproof.dsl import *
from viewproof.kernel.heap.encoding import Encoder
from viewproof.kernel.heap.state import Footprint, Memory, World
from viewproof.kernel.smt.solver import Settings, Solver
from viewproof.tactics import *
from viewproof.theories import QED

cell, val, n, p = Cell("cell", Int), Field("val", Int), Variable("n", Int), Variable("p", Ref)


def any_world():
    encoder, memory = Encoder(pts(cell).node, pts(val[p]).node), Memory.unknown("before")
    return encoder, World(memory, encoder.produce(true.node, World(memory), Footprint()))


def suppose(encoder, world, part):
    encoder.produce(box(part * true).node, world, Footprint())


def facts(encoder, world, part):
    return encoder.holds(box(part * true).node, world, Footprint())


def follows(encoder, wanted):
    return Solver(Settings()).decide(encoder.obligation(wanted, "")) == "unsat"


@pytest.mark.parametrize("change", [{"memory": Memory.unknown("after")}, {"shared": Footprint()}])
def test_a_box_that_holds_in_one_state_need_not_in_another(change):
    encoder, world = any_world()
    suppose(encoder, world, pts(cell, 0))
    assert follows(encoder, facts(encoder, world, pts(cell, 0)))
    assert not follows(encoder, facts(encoder, world._replace(**change), pts(cell, 0)))


def test_the_witness_in_a_box_is_no_symbol_of_another_query():
    start, world = any_world()
    one, other, some_zero = start.branch(), start.branch(), exists(p, pts(val[p], 0))
    suppose(one, world, some_zero)
    # This has the name that the witness has in the first query.
    anywhere = world.with_values({p.node: other.constant("p", p.node.sort)})
    suppose(other, world, some_zero)
    assert not follows(other, facts(other, anywhere, pts(val[p], 0)))


def test_each_query_numbers_the_operations_in_its_boxes_itself():
    first, second = (todo(tid, Procedure(name, [], skip)) for name in ("first", "second"))
    start, world = any_world()
    one, other = start.branch(), start.branch()
    suppose(one, world, first)
    wanted = facts(other, world, second)
    suppose(other, world, first)
    assert follows(other, facts(other, world, first))
    assert not follows(other, wanted)


def test_the_two_orders_of_a_mover_check_name_their_values_apart():
    """One name for the sum in both orders would make the hypotheses contradictory."""

    def summing(change):
        read = "read" @ Atomic(n << cell, [n << n + 1] * 60)
        methods = (
            Procedure("f", [], read, Atomic(Assert(n == cell + 60))),
            Procedure("g", [], change),
        )
        return QED().safe(Library(*methods, initial=pts(cell, 0)))

    rejected("is no right mover", summing(fetch_add(cell, 5)), REDUCE_SEQ("read"), AUTO())
    accepted(summing(fetch_add(cell, 0)), REDUCE_SEQ("read"), AUTO())
