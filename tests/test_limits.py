"""Large and arbitrary input."""

from hypothesis import given, settings
from hypothesis import strategies as st
from support import accepted, rejected
from viewproof.dsl import *
from viewproof.dsl.parser import parse
from viewproof.dsl.printer import BUILTINS, KEYWORDS
from viewproof.tactics import *
from viewproof.theories import DCSL, RGSep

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


def test_a_long_program():
    stores = [cell << number for number in range(2000)]
    accepted(DCSL().triple(pts(cell), stores, pts(cell, 1999)), AUTO())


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
