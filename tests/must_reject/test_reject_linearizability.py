"""Rows 19 to 25: mistakes in proofs of linearizability."""

import pytest
from support import RULE, accepted, bare, refused, rejected
from viewproof.dsl import *
from viewproof.kernel.theorem import Checker, Tree
from viewproof.tactics import *
from viewproof.theories import DCSL, RGSep
from viewproof.theories.views import control, statements
from viewproof.theories.views.moves import Linearize

dcsl = DCSL()
count, COUNT = Cell("count", Int), Cell("COUNT", Int, abstract=True)
j, m, n, seen = variables("j m n seen", Int)

INC = Procedure("inc", [], COUNT << COUNT + 1, Return(COUNT))
READ = Procedure("read", [], Return(COUNT))
both = Predicate("both", [n], pts(count, n) * pts(COUNT, n))
counting = RGSep(exists(n, both(n)), increment=both(n) >> both(n + 1))

ADD = "add" @ (seen << fetch_add(count, 1))
LOOK = "look" @ (seen << count)
inc, read = Procedure("inc", [], ADD, Return(seen + 1)), Procedure("read", [], LOOK, Return(seen))


def counter(*methods, protocol=counting, start=0, idle=emp):
    operations = [{"inc": INC, "read": READ}[method.node.name] for method in methods]
    library = Library(*methods, initial=pts(count, start))
    spec = Specification(*operations, initial=pts(COUNT, 0))
    return protocol.linearizable(library, spec, idle=idle)


def test_row_19_no_linearization_point():
    lazy = Procedure("inc", [], LOOK, Return(seen + 1))
    rejected("`done(tid, inc, result)` does not hold", counter(lazy), AUTO())
    rejected("`done(tid, read, result)` does not hold", counter(read), INIT(), STEP(), AUTO())
    accepted(counter(read), AUTO(look=LP()))


def test_row_19_no_linearization_point_on_one_path():
    one_path = INIT(), STEP(LP(when=seen > 0)), AUTO()
    rejected("`done(tid, read, result)` does not hold", counter(read), *one_path)
    accepted(counter(read), AUTO(look=[LP(when=seen > 0), LP(when=seen <= 0)]))


def test_row_19_two_linearization_points():
    twice = counter(Procedure("read", [], "early" @ (m << count), LOOK, Return(seen)))
    rejected("is not a todo token", twice, AUTO(early=LP(), look=LP()))
    rejected("is not a todo token", twice, AUTO(look=[LP(), LP()]))
    accepted(twice, AUTO(look=LP()))


@pytest.mark.parametrize("ending", [Return(seen), skip], ids=["wrong value", "no return"])
def test_row_19_a_result_other_than_the_tokens(ending):
    wrong = Procedure("inc", [], ADD, ending, returns=Int)
    rejected("`done(tid, inc, result)` does not hold", counter(wrong), AUTO(add=LP()))
    accepted(counter(inc), AUTO(add=LP()))


def test_row_20_abstract_state_does_not_change_without_a_token():
    def statement(before, after):
        return dcsl.triple(pts(COUNT, 0) * before, skip, pts(COUNT, 1) * after)

    move = Linearize(*bare([tid, INC]))
    by_rule = RULE(control.prim), RULE(control.local_step, [move], ()), Z3()
    rejected("is neither held nor shared", statement(emp, emp), *by_rule)
    rejected("which is abstract state", statement(emp, emp), GHOST(COUNT << 1), SKIP())
    with refused("`COUNT` is abstract state"):
        counter(Procedure("inc", [], COUNT << 1, Return(1)))
    accepted(statement(todo(tid, INC), done(tid, INC, 1)), *by_rule)


def test_row_20_an_action_does_not_change_abstract_state_by_itself():
    statement = counting.triple(todo(tid, INC), ADD, true)
    rejected("does not end as action increment says", statement, ATOMIC("increment"), AUTO())
    accepted(statement, ATOMIC("increment", LP()), AUTO())


def test_row_20_a_token_is_not_forged():
    token = todo(tid, INC)
    rejected("is not available", dcsl.lemma(emp, token), Z3())
    rejected("is not available", dcsl.lemma(token, token * token), Z3())
    rejected("does not hold", dcsl.lemma(token, done(tid, INC)), Z3())
    rejected("does not hold", dcsl.lemma(token, todo(tid, READ)), Z3())
    accepted(dcsl.lemma(token * (j == tid), todo(j, INC)), Z3())


def test_row_20_a_token_is_not_spent_on_another_operation():
    statement = dcsl.triple(pts(COUNT) * todo(tid, READ), skip, true)
    rejected("is not a todo token for this operation", statement, GHOST(LP(tid, INC)), SKIP())
    accepted(statement, GHOST(LP(tid, READ)), SKIP())


def test_row_20_a_token_is_not_dropped():
    rejected("`token` is left over", dcsl.lemma(todo(tid, INC), emp), Z3())
    forget = INIT(), CONSEQ(pre=true)
    rejected("`done(tid, read, result)` is not available", counter(read), *forget, AUTO())
    accepted(counter(read), INIT(), CONSEQ(pre=todo(tid, READ)), AUTO(look=LP()))


def test_row_20_a_token_is_not_reset():
    def statement(after):
        protocol = RGSep(reset=done(tid, INC) >> after)
        return protocol.triple(box(done(tid, INC) * true), skip, box(after * true), alone=True)

    script = GHOST(ACTION("reset"), post=emp), AUTO()
    rejected("does not end as action reset says", statement(todo(tid, INC)), *script)
    finished = box(done(tid, INC) * true)
    accepted(statement(done(tid, INC)), GHOST(ACTION("reset"), post=finished), AUTO())


def test_row_20_no_token_exists_at_the_start():
    def sharing(extra):
        return counter(read, protocol=RGSep(exists(n, both(n)) * extra))

    with refused("no token, box or `true`"):
        Specification(READ, initial=pts(COUNT, 0) * todo(1, READ))
    rejected("`todo(0, read)` is not available", sharing(todo(0, READ)), INIT(), rule="INIT")
    rejected("is not available", counter(read, idle=todo(-tid, READ)), INIT(), rule="INIT")
    accepted(sharing(todo(0, READ) | emp), AUTO(look=LP()))


@pytest.mark.parametrize("guard", [Assume, Assert])
def test_row_21_what_the_operation_assumes_is_proved(guard):
    def statement(*body):
        library = Library(Procedure("wait", [], *body), initial=pts(count, 0))
        spec = Specification(Procedure("wait", [], guard(COUNT > 0)), initial=pts(COUNT, 0))
        return counting.linearizable(library, spec)

    rejected("COUNT > 0` does not hold", statement(LOOK), AUTO(look=LP()))
    accepted(statement(LOOK, Assume(seen > 0)), AUTO(look=LP(when=seen > 0)))


def test_row_21_also_in_a_procedure_that_the_operation_calls():
    operation = Procedure("wait", [], Procedure("check", [], Assume(COUNT > 0))())

    def statement(value):
        return dcsl.triple(pts(COUNT, value) * todo(tid, operation), skip, true)

    rejected("`assume COUNT > 0` does not hold", statement(0), GHOST(LP()), SKIP())
    accepted(statement(1), GHOST(LP()), SKIP())


def test_row_22_helping_needs_the_other_threads_token():
    def statement(token):
        return dcsl.triple(pts(COUNT, 0) * todo(tid, INC) * token, skip, pts(COUNT, 1) * true)

    script = GHOST(LP(j, INC)), SKIP()
    rejected("the token of thread `j` is neither held nor shared", statement(emp), *script)
    accepted(statement(todo(j, INC)), *script)


def test_row_22_helping_through_shared_state_needs_the_token_there():
    protocol = RGSep(serve=todo(j, INC) >> done(j, INC))

    def statement(shared):
        return protocol.triple(pts(COUNT, 0) * box(shared), skip, pts(COUNT, 1), alone=True)

    script = GHOST(LP(j, INC), ACTION("serve", j=j)), SKIP()
    rejected("`j` is neither held nor shared", statement(todo(j, INC) | emp), *script)
    rejected("is not a todo token", statement(todo(j, INC) | done(j, INC)), *script)
    accepted(statement(todo(j, INC)), *script)


def test_row_23_the_initial_state_satisfies_the_invariant():
    rejected("in the initial state, the invariant fails", counter(read, start=1), AUTO(look=LP()))
    accepted(counter(read, start=0), AUTO(look=LP()))


def test_row_23_one_cell_is_not_local_to_every_thread():
    def statement(idle):
        return counter(read, protocol=dcsl, idle=idle)

    mine = exists(n, both(n))
    rejected("may claim one cell for two indices", statement(mine), AUTO(look=LP()), rule="INIT")
    alone = Library(read, initial=pts(count, 0) * (threads == 1))
    spec = Specification(READ, initial=pts(COUNT, 0))
    accepted(dcsl.linearizable(alone, spec, idle=mine), AUTO(look=LP()))


def test_row_23_a_cell_is_not_both_shared_and_local():
    first = counter(read, idle=implies(tid == 1, pts(count)))
    rejected("in the initial state, no case of `(t == 1) * count |-> _", first, INIT())
    accepted(counter(read, idle=implies(tid == 0, pts(count))), AUTO(look=LP()))


def test_row_24_every_method_needs_a_proof():
    statement, script = counter(inc, read), [INIT(), THEN(AUTO(add=LP()))]
    rejected("1 goal(s) remain", statement, script, status="incomplete")
    with refused("THEOREM_7 has other premises"):
        Checker().certify(statement, Tree(statements.theorem_7, (), (None,) * 3))
    accepted(statement, script, AUTO(look=LP()))


def test_row_24_every_method_needs_a_specification():
    library = Library(inc, read, initial=pts(count, 0))
    with refused("only one of the library and its specification has inc"):
        counting.linearizable(library, Specification(READ, initial=pts(COUNT, 0)))
    accepted(counter(inc, read), AUTO(add=LP(), look=LP()))


def test_row_24_the_rely_holds_every_methods_actions():
    # This `read` is right only if nobody increments.
    lazy = Procedure("read", [], LOOK, Return(0))
    still, zero = RGSep(exists(n, both(n))), box(both(0))
    script = AUTO(add=LP(), look=LP())
    rejected("can perform the action increment", counter(inc, lazy, idle=zero), script)
    rejected("without an action", counter(inc, lazy, protocol=still, idle=zero), script)
    accepted(counter(lazy, protocol=still, idle=zero), AUTO(look=LP()))


def test_row_24_a_theorem_under_a_smaller_rely_is_not_used():
    def script(protocol):
        looking = accepted(protocol.triple(emp, LOOK, emp), AUTO())
        return counting.triple(emp, LOOK, emp), CALL(looking), AUTO()

    rejected("under another protocol", *script(RGSep(exists(n, both(n)))))
    accepted(*script(counting))


def test_row_25_a_counter_with_a_plain_write():
    def statement(attempt):
        return counter(Procedure("inc", [], While(True, seen << count, attempt)))

    plain = ["swap" @ (count << seen + 1), Return(seen + 1)]
    rejected("does not end as action increment says", statement(plain), AUTO(swap=LP()))
    accepted(statement("swap" @ If(cas(count, seen, seen + 1), Return(seen + 1))), AUTO(swap=LP()))


top, val, nxt = Cell("top", Ref), Field("val", Int), Field("next", Ref)
STACK, values = Cell("STACK", Seq(Int), abstract=True), Variable("values", Seq(Int))
t, u = variables("t u", Ref)
nodes = LinkedList(val, nxt)


def stack(*, frees):
    """The proof of Treiber's `pop`, in the protocol of the whole stack."""
    unlinked = [m << val[t], free(t, val, nxt) if frees else skip, Return(some(m))]
    attempt = "look" @ (t << top), If(t == null, Return(none)), u << nxt[t]
    pop = Procedure("pop", [], While(True, *attempt, "unlink" @ If(cas(top, t, u), unlinked)))
    take = m << STACK[0], STACK << STACK[1:], Return(some(m))
    spec = Procedure("pop", [], If(STACK.length == 0, Return(none)), *take)
    header, node = pts(top) * pts(STACK) * pts(nodes.places), pts(val[u]) * pts(nxt[u])
    headed = pts(top, u) * pts(STACK) * pts(nodes.places) * node
    protocol = RGSep(
        exists([t, values], pts(top, t) * pts(STACK, values) * nodes(t, values)),
        push=header >> headed,
        pop=(headed if frees == "its own" else header) >> header,
    )
    statement = protocol.linearizable(
        Library(pop, initial=pts(top, null)), Specification(spec, initial=pts(STACK, []))
    )
    ghost = nodes.remove(t) if frees == "its own" else nodes.retire(t)
    return statement, AUTO(look=LP(when=t == null), unlink=[LP(), ghost])


def test_row_25_a_stack_whose_pop_frees_its_node():
    # If the node stays shared it cannot be freed; if `pop` takes it, others cannot read it.
    rejected("the step changes `free(t, val, next)`", *stack(frees="a shared node"))
    rejected("`next[t]` is not held", *stack(frees="its own"))
    accepted(*stack(frees=None))
