"""An algebra's remainder is specified only for a part that is there."""

from support import accepted, rejected
from viewproof.dsl import *
from viewproof.tactics import *
from viewproof.theories import RGSep

token = Algebra(
    "token",
    Bool,
    unit=False,
    compose=lambda a, b: a | b,
    compatible=lambda a, b: ~(a & b),
    remainder=lambda total, part: total != part,
)
t = Variable("t", Int)


def returning(result, invariant, idle):
    library = Library(Procedure("f", [], "end" @ Return(1)), initial=emp)
    spec = Specification(Procedure("f", [], Return(result)), initial=emp)
    return RGSep(invariant).linearizable(library, spec, idle=idle)


def test_the_threads_and_the_shared_state_do_not_both_get_a_token_that_nobody_made():
    absent = Ghost("absent", token, key=Int)
    shared = each(t, is_thread(t), absent[t](True)) * true
    rejected("ask for more than there is", returning(2, shared, absent[tid](True)), AUTO())


def test_the_threads_get_tokens_that_are_there():
    there = Ghost("there", token, key=Int, initial=True)
    accepted(returning(1, there[0](True) * true, there[tid](True)), AUTO(end=LP()))
