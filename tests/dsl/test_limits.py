"""Large and arbitrary input."""

import enum
import itertools

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import accepted, refused, rejected
from viewproof.dsl import *
from viewproof.dsl.notation.limits import MOST_LEVELS
from viewproof.dsl.syntax.printer import BUILTINS, KEYWORDS
from viewproof.dsl.text.parser import parse
from viewproof.tactics import *
from viewproof.theories import CAP, DCSL, QED, RGSep, RGSimT

cell, other, x = Cell("cell", Int), Cell("other", Int), Variable("x", Int)
SIGNS = '( ) [ ] { } , ; : . := |-> * + - == < ! && || ==> >> = _ ` " 0 1 ↦ ∃ x cell f val'.split()  # noqa: SIM905
WORDS = st.sampled_from(sorted([*SIGNS * 3, *KEYWORDS, *BUILTINS]))
SCOPE = {"x": x, "cell": cell, "val": Field("val", Int), "f": Procedure("f", [x], Return(x))}


def read(text):
    try:
        return parse(text, SCOPE)
    except UsageError as error:
        return error


@settings(max_examples=1500)
@given(st.one_of(st.text(max_size=20), st.lists(WORDS, max_size=8).map(" ".join)))
def test_any_text_is_read_or_refused_with_a_message(text):
    result = read(text)
    assert not isinstance(result, UsageError) or result.message


def test_text_that_is_nested_too_deeply():
    assert isinstance(read("-(" * 5000 + "x" + ")" * 5000), UsageError)


STORES = [cell << number for number in range(2000)]
ADDITIONS = [x << 0, [x << x + 1] * 1999]


def counting(*body):
    library = Library(Procedure("count", [], body, "end" @ Return(x)), initial=pts(cell))
    return library, Specification(Procedure("count", [], Return(1999)), initial=emp)


@pytest.mark.parametrize(
    "statement",
    [
        lambda: DCSL().triple(pts(cell), STORES, pts(cell, 1999)),
        lambda: CAP().triple(pts(cell, 0), Atomic([cell << cell + 1] * 2000), pts(cell, 2000)),
        lambda: RGSimT().refines(pts(cell), STORES, skip, pts(cell)),
        lambda: QED().linearizable(*counting(Atomic(STORES), ADDITIONS)),
    ],
    ids=["dcsl", "an atomic block", "rgsimt", "qed"],
)
def test_a_long_program(statement):
    accepted(statement(), AUTO())


def test_a_long_method():
    accepted(RGSep(emp).linearizable(*counting(ADDITIONS)), AUTO(end=LP()))


def nested(value, wrap, levels):
    for _ in range(levels):
        value = wrap(value)
    return value


def test_input_just_within_the_limit_of_nesting():
    levels = MOST_LEVELS - 5
    total = nested(x, lambda term: term + 1, levels)
    accepted(DCSL().triple(pts(cell), cell << total, pts(cell, x + levels)), AUTO())
    program = nested(cell << 1, lambda body: If(x > 0, body), levels)
    accepted(DCSL().triple(pts(cell), program, pts(cell)), AUTO())


@pytest.mark.parametrize(
    ("reason", "build"),
    [
        ("nested too deeply", lambda: nested(x, lambda term: term + 1, 10**9)),
        ("nested too deeply", lambda: nested(skip, lambda body: If(x > 0, body), 10**9)),
        ("nested too deeply", lambda: nested(pts(cell), lambda p: (p | emp) * (x > 0), 10**9)),
        ("too large", lambda: nested(x, lambda term: term + term, 60)),
        ("too large", lambda: nested(skip, lambda body: Procedure("f", [], body, body)(), 40)),
        ("at most 5,000 commands", lambda: Block(itertools.repeat(cell << 1))),
        ("at most 5,000 commands", lambda: Block(STORES, STORES, STORES)),
    ],
)
def test_input_past_a_limit_is_refused_as_it_is_built(reason, build):
    with refused(reason):
        build()


def test_only_an_open_box_is_out_of_reach_of_an_action_on_other_cells():
    protocol = RGSep(publish=emp >> pts(other))
    part, whole = box(pts(cell, 0) * true), box(pts(cell, 0))
    accepted(protocol.triple(part, skip, part), AUTO())
    rejected("not stable", protocol.triple(whole, skip, emp), AUTO())
    rejected("not stable", RGSep(anything=true >> true).triple(part, skip, emp), AUTO())


def test_a_box_is_within_reach_of_an_action_on_its_cells_or_on_tokens():
    seen = box(pts(cell, 0) * true)
    rejected("not stable", RGSep(write=pts(cell) >> pts(cell)).triple(seen, skip, emp), AUTO())
    operation = Procedure("operation", [], skip)
    waiting, helping = box(todo(tid, operation) * true), todo(x, operation) >> done(x, operation)
    rejected("not stable", RGSep(help=helping).triple(waiting, skip, emp), AUTO())


def test_a_text_past_the_limit_of_length():
    assert "at most 100,000 characters" in read("x" + " + 1" * 30_000).message


def test_members_of_pythons_enumerations_are_plain_values():
    size, word = enum.IntEnum("Size", {"big": 987654}), enum.StrEnum("Word", "counter")
    place = Cell(word.counter, Int)
    accepted(
        DCSL().triple(pts(place), word.counter @ (place << size.big), pts(place, 987654)), AUTO()
    )
