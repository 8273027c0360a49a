"""What is printed, in ASCII or in Unicode, reads back as the same node."""

import pytest
import strategies
from hypothesis import given, settings
from hypothesis import strategies as st
from viewproof.dsl import *
from viewproof.dsl.notation.wrappers import as_action, as_assertion, as_term
from viewproof.dsl.syntax.printer import Printer, show
from viewproof.dsl.text.parser import parse, parse_command
from viewproof.dsl.text.scopes import declared


def reads_back(item, convert):
    for unicode in (False, True):
        text = show(item, unicode=unicode)
        assert convert(parse(text, declared(item))) == item, text


def command_reads_back(command):
    for text in (show(command), show(command, unicode=True), "\n".join(Printer().lines(command))):
        assert parse_command(text, declared(command)) == command, text


@pytest.mark.parametrize("sort", strategies.SORTS, ids=str)
@settings(max_examples=10)
@given(data=st.data())
def test_every_operation(sort, data):
    for item in data.draw(strategies.operations(sort)):
        assert item.sort == sort
        reads_back(item, as_term)


@settings(max_examples=300)
@given(strategies.terms(memory=True))
def test_terms(item):
    reads_back(item, as_term)


@settings(max_examples=300)
@given(strategies.assertions())
def test_assertions(item):
    reads_back(item, as_assertion)


@given(strategies.actions())
def test_actions(item):
    reads_back(item, as_action)


@settings(max_examples=200)
@given(strategies.commands())
def test_commands(command):
    command_reads_back(command)


@pytest.mark.parametrize("name", strategies.AWKWARD)
def test_any_name_can_name_anything(name):
    x, r = Variable("x", Int), Variable("r", Ref)
    variable, field, sort = Variable(name, Int), Field(name, Int), Enum(name, [name, "other"])
    reads_back((variable + 1).node, as_term)
    reads_back(forall(variable, variable > x).node, as_term)
    reads_back(forall(Variable("e", sort), sort[name] != sort.other).node, as_term)
    reads_back(pts(field[r], x).node, as_assertion)
    reads_back(Predicate(name, [x], emp)(1).node, as_assertion)
    reads_back(todo(1, Procedure(name, [], skip)).node, as_assertion)
    region = Variable("region", Region)
    reads_back(Permission(name, Int)(region, 1, share=Variable("p", Share)).node, as_assertion)
    reads_back(AbstractPredicate(name, Int)(1).node, as_assertion)
    reads_back(Protocol(name, [region, x], {})(true).node, as_assertion)
    command_reads_back(Let(Procedure(name, [], skip), x << 1).node)
    command_reads_back(Block(name @ (variable << 1), Havoc(variable), Return(variable)).node)
    command_reads_back(Block(r << alloc({field: 1}), field[r] << 2, free(r, field)).node)
    command_reads_back(Block(Procedure(name, [], skip)(), If(x > 0, Cell("c", Int) << 1)).node)


def test_a_list_whose_fields_are_named_like_its_own_variables():
    shape = LinkedList(Field("value", Int), Field("after", Ref))
    reads_back(shape(null, [1]).node.unfolded(), as_assertion)


def test_a_let_and_a_call_of_what_it_binds():
    command_reads_back(Let(Procedure("f", [], skip), Procedure("f", [])()).node)


def test_a_let_of_a_module_that_has_only_axioms():
    command_reads_back(Let([], skip).node)
