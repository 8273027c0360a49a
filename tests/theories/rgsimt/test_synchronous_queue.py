"""The explorer on closed clients of the synchronous queue, in which senders meet receivers."""

from functools import reduce
from operator import or_
from pathlib import Path
from types import SimpleNamespace

from viewproof.cli.load.loading import load
from viewproof.dsl import *
from viewproof.dsl.notation.wrappers import Code, as_command
from viewproof.dsl.syntax.binding import free as free_variables
from viewproof.dsl.syntax.binding import substitute
from viewproof.dsl.syntax.record import replace
from viewproof.explorer.choices import Bounds
from viewproof.explorer.systems import explore
from viewproof.theories import RGSimT

FILE = Path(__file__).parents[3] / "proofs/rgsimt/synchronous_queue.py"
queue = SimpleNamespace(**load(FILE).namespace)


def send(item):
    return [queue.v << item, queue.enq], [queue.V << item, queue.ENQ]


def receive():
    return [queue.deq, Print(queue.v)], [queue.DEQ, Print(queue.V)]


def in_parallel(programs):
    def private(number, program):
        command = as_command(program)
        own = {v: replace(v, name=f"{v.name}{number}") for v in free_variables(command)}
        return Code(substitute(command, own))

    return reduce(or_, (private(*numbered) for numbered in enumerate(programs)))


def violation(*threads, before=(skip, skip)):
    """Each thread, like what runs `before` them, is a target and its source."""
    targets, sources = map(in_parallel, zip(*threads, strict=True))
    target, source = [queue.initialize, before[0], targets], [before[1], sources]
    start = pts(queue.Head, null) * pts(queue.Tail, null) * queue.EMPTY
    run = explore(RGSimT().refines(start, target, source, true, alone=True).claim, Bounds())
    assert run.states > 0
    assert not run.limit
    return run.violation and run.violation.wrong.kind


def after_a_request(*threads):
    """A receiver has linked its node in, and takes no further step."""
    request = queue.n << alloc({queue.data: none, queue.kind: queue.Kind.REQ, queue.nxt: null})
    linked = [request, queue.nxt[queue.x] << queue.n]
    return violation(*threads, before=(linked, queue.DEQ[0]))


def test_a_sender_meets_a_receiver():
    assert violation(send(some(1)), receive()) is None


def test_only_one_of_two_senders_serves_a_request():
    assert after_a_request(send(some(1)), send(some(2))) is None


def test_if_one_sends_null_then_both_can_serve_it():
    """Both read Head; null replaces null; the other's CAS succeeds too. A source must wait."""
    assert after_a_request(send(none), send(some(1))) == "trace"
