"""The notation: what its operators build, how it answers slips, and how statements split."""

import copy
import pickle
import sys
from fractions import Fraction

import pytest
import strategies
from hypothesis import given
from hypothesis import strategies as st
from viewproof.dsl import *
from viewproof.dsl.notation.wrappers import as_action, as_assertion, as_command, as_term
from viewproof.dsl.syntax import binding, commands, steps, terms
from viewproof.dsl.syntax.node import walk
from viewproof.dsl.text.parser import parse

x, y, i = variables("x y i", Int)
b, ok = variables("b ok", Bool)
r, share, option = Variable("r", Ref), Variable("share", Share), Variable("option", Option(Int))
s, S, m = Variable("s", Seq(Int)), Variable("S", Set(Int)), Variable("m", Map(Int, Int))
c, d, f, arg = Cell("c", Int), Cell("d", Int), Field("f", Int), Field("arg", Int, key=Int)
Status = Enum("Status", "empty, full")
holds = Predicate("holds", [x], pts(c, x))
echo = Procedure("echo", [x], Return(x))

# Examples are Python source, so that each is also its test's name.
OPERATORS = {
    "2 - x * (y + 1) // 3 % 4": "2 - x * (y + 1) // 3 % 4",
    "x - (y - 1)": "x - (y - 1)",
    "(x < y) & ~b | (x != 1)": "x < y && !b || x != 1",
    "share / 2 + Fraction(1, 4)": "share * (1/2) + 1/4",
    "[x] + s[1:i]": "[x] + s[:i][1:]",
    "(S | {2, 1}) - S.add(x) >= S": "S <= (S | {1, 2}) - S.add(x)",
    "S.has(m.set(1, x)[y])": "m.set(1, x)[y] in S",
    "option == None": "option == none",
    "term((x, b))[1]": "(x, b)[1]",
    "Status.empty != Status['full']": "Status.empty != Status.full",
    "term([], Seq[Int])": "([]: Seq[Int])",
    "(x > 0) * pts(f[r + 1])": "(x > 0) * f[r + 1] |-> _",
    "pts(c, 1) & (x > 0)": "c |-> 1 * (x > 0)",
    "pts(c, 1) & term(True)": "c |-> 1",
    "pts(c, 1) & 'True'": "c |-> 1",
    "pts(c, 1) & emp": "c |-> 1 && emp",
    "implies(b, holds(1))": "b * holds(1) || !b",
    "holds(x) * true >> holds(x + 1)": "holds(x) * true ~> holds(x + 1)",
    "True >> holds(0)": "emp ~> holds(0)",
    "(x << 1) >> (c << x)": "x := 1; c := x",
    "cas(c, 0, 1) >> (x << 1)": "cas(c, 0, 1); x := 1",
    "[x << 1, y << 2] + skip": "either { x := 1; y := 2 } or { skip }",
    "fetch_add(c, 1) | (x << echo(1))": "par { fetch_add(c, 1) } and { x := echo(1) }",
    "Block(arg[n] << 0 for n in range(2))": "arg[0] := 0; arg[1] := 0",
    "While(~cas(c, 0, 1))": "while !cas(c, 0, 1) { skip }",
    "'scan' @ For(i, 0, x, skip)": "i := 0; scan: while i < x { i := i + 1 }",
}


@pytest.mark.parametrize("source", OPERATORS)
def test_operators(source):
    assert str(eval(source)) == OPERATORS[source]


def test_fractions_are_shares():
    assert term(Fraction(1, 2)).node is term("1/2").node


MISTAKES = {
    # Sorts
    "x + b": "expected Int, but `b` is Bool",
    "c << b": "expected Int for `c`",
    "f[x]": "expected Ref for f",
    "If(x, skip)": "expected Bool",
    "r == 0": "`null`",
    "r == None": "`null`",
    "option == 1": "write some(1)",
    "none == none": "term(value, sort)",
    "Set(Seq(Int))": "it holds a sequence",
    "b << echo(1)": "the result of echo",
    "Variable('x', int)": "a sort such as Int",
    "Status.gone": "only empty, full",
    # Truth values
    "b and ok": "a & b",
    "not b": "~a",
    "0 <= i < x": "(0 <= i) & (i < n)",
    "x == y == i": "(x == y) & (y == z)",
    "x in S": "s.has(x)",
    "holds(1) or emp": "a | b",
    # Python's numbers and containers
    "x + 0.5": "Fraction(1, 2)",
    "x ** 2": "x * x",
    "2 ** x": "x * x",
    "x / 2": "`//`",
    "1 / x": "`//`",
    "b ^ ok": "a != b",
    "abs(x)": "ite(",
    "len(s)": "s.length",
    "s[-1]": "s.length - 1",
    "list(s)": "cannot iterate",
    "range(x)": "For(i, 0, n",
    "[1, 2][x]": "term([...])[i]",
    "m == {1: 2}": "mapof(",
    "s.append(1)": "s + [x]",
    "r.f": "field[address]",
    "exec('f[r] = 1')": "f[key] << value",
    "x << variables('y', Int)": "Variable(name, sort)",
    # Precedence
    "x << y == i": "its own parentheses",
    "b << x == y": "its own parentheses",
    "b << ok & b": "b << (p | q)",
    "b << ok | cas(c, 0, 1)": "b << (p | q)",
    "x == 1 & y == 2": "(x == 1) & (y == 2)",
    "pts(c, x) * x > 0": "its own parentheses",
    "x << 1 >> y << 2": "(x << 1) >> (y << 2)",
    "'here' @ x << 1": '"here" @ (x << ...)',
    "holds(0) | holds(1) >> emp": "expected an assertion, but got the action",
    # One kind of thing for another
    "Block(x == 1)": "x << ...",
    "Block(Break)": "Break()",
    "Block(echo)": "echo(x)",
    "Block(Do(skip))": ".While(test)",
    "1 << x": "on the left",
    "x << echo(1) + 1": "assign it to a variable first",
    "f(r)": "f[key]",
    "pts(f, 1)": "f[key]",
    "emp * holds": "holds(x)",
    "emp * c": "pts(c, value)",
    "emp + emp": "`*`, `|` and `&`",
    "~holds(1)": "no negation",
    "pts(c, d)": "reads memory",
    "forall(x, holds(x))": "each(",
    "todo(tid, Procedure('inc', [], c << 1))": "the specification's inc",
    "LinkedList(f, f)": "does not hold a Ref",
    # Bodies and arguments
    "If(b)": "If(test, command, ...)",
    "If(b, skip).Else()": ".Else(command, ...)",
    "If(b, skip).Elif(ok, skip)": "one .Else(...)",
    "For(i, 0, 3)": "For(i, start, stop, command, ...)",
    "Atomic()": "Atomic(command, ...)",
    "If()": "If(test, *then)",
    "cas(c, 1)": "cas(cell, expected, new)",
    "exists(x, y, x == y)": "exists(bound, body)",
    "m.set(1)": "set(key, value)",
    "Library(echo)": "'initial'",
    "holds(1, 2)": "holds takes 1 argument(s), not 2",
    "Procedure('p', x << 1)": 'Procedure("p", [], ...)',
    # Whole programs
    "Procedure('p', [x], x << 1)": "assigns its parameter",
    "Procedure('p', [], Break())": "outside any loop",
    "Atomic(While(b))": "cannot hold a loop",
    "Predicate('p', [], pts(c, x))": "`x` is free",
    # Text
    "term('x +')": "ends too early",
    "term('optoin')": "did you mean option?",
    "term('x = 1')": "compare with ==",
    "term('b and ok')": "&&",
    "term('0 <= i < x')": "do not chain",
    "term('0.5')": "1/2",
    "term('len(s)')": "s.length",
    "term('exists(x, x > 0)')": "exists x: Int.",
    "term('ite(b, 1)')": "ite(test, then, otherwise)",
    "term('some(value=1, value=2)')": "given twice",
    "term('-' * 5000 + 'x')": "nested too deeply",
    "Block('x << 1')": "x := value",
    "Block('r := alloc([1]: 2)')": "expected a Field",
}


@pytest.mark.parametrize("source", MISTAKES)
def test_a_mistake_is_explained_at_the_users_line(source):
    with pytest.raises(UsageError) as caught:
        eval(compile(f"\n\n{source}", "mine.py", "eval"))
    assert MISTAKES[source] in caught.value.message
    assert source.startswith("exec") or str(caught.value).startswith("mine.py:3: ")


def test_commands_remember_their_lines():
    line = sys._getframe().f_lineno
    program = Block(
        x << 1,
        "y := 2",
    )
    assert [step.origin.line for step in program.node.items] == [line + 2, line + 1]


def test_python_tools_can_look_at_the_notation():
    assert not hasattr(x, "shape") and not hasattr(Status, "shape")
    assert copy.deepcopy(x + 1).node is (x + 1).node
    assert pickle.loads(pickle.dumps(holds(x + 1).node)) == holds(x + 1).node


@pytest.mark.parametrize(
    ("as_text", "as_objects"),
    [
        ('x + "y * 2"', "x + y * 2"),
        ('pts("f[r]", "x + 1")', "pts(f[r], x + 1)"),
        ('"c ↦ 1" * holds("y")', "pts(c, 1) * holds(y)"),
        ('exists("x", "c |-> x")', "exists(x, pts(c, x))"),
        ('each(i, "i > 0", "arg[i] |-> _")', "each(i, i > 0, pts(arg[i]))"),
        ('ite("b", "holds(1)", "emp")', "ite(b, holds(1), emp)"),
        ('box("holds(1) * true")', "box(holds(1) * true)"),
        ('"holds(1)" >> holds(2)', "holds(1) >> holds(2)"),
        ('x << "c + 1"', "x << c + 1"),
        ('"x := 1" >> (y << 2)', "(x << 1) >> (y << 2)"),
        ('If("b", "x := 1").Else("c := 2; skip")', "If(b, x << 1).Else(c << 2)"),
        ('Block("for i from 0 below x { echo(i) }")', "For(i, 0, x, echo(i))"),
        ('Procedure("p", ["x"], "return x")', 'Procedure("p", [x], Return(x))'),
    ],
)
def test_text_stands_wherever_an_object_does(as_text, as_objects):
    assert eval(as_text).node == eval(as_objects).node


def test_text_sees_local_names_and_declared_ones():
    local = Variable("declared", Int)
    assert as_term("local + declared") is (local + local).node
    assert as_action("c |-> local ~> emp") == (pts(c, local) >> emp).node


def test_a_string_within_text_sees_the_names_of_that_text():
    assert parse('some("only_here")', {"only_here": x}).node is some(x).node


def split(command):
    node = as_command(command)
    return steps.split(node, binding.Names(node))


SPLITS = {
    "c := c + arg[i]": "c_1 := c; arg_1 := arg[i]; c := c_1 + arg_1",
    "arg[c] := d": "c_1 := c; d_1 := d; arg[c_1] := d_1",
    "x := arg[arg[i]]": "arg_1 := arg[i]; x := arg[arg_1]",
    "x := c - c": "c_1 := c; c_2 := c; x := c_1 - c_2",
    "b := cas(arg[d], c, 1)": "d_1 := d; c_1 := c; b := cas(arg[d_1], c_1, 1)",
    "b := b && c > 0": "if b { c_1 := c; test_1 := c_1 > 0 } else { test_1 := False } b := test_1",
    "b := ok || c > 0": "if ok { test_1 := True } else { c_1 := c; test_1 := c_1 > 0 } b := test_1",
    "b := c > 0 && ok": "c_1 := c; b := c_1 > 0 && ok",
    "x := ite(b, c, 0)": "if b { c_1 := c; value_1 := c_1 } else { value_1 := 0 } x := value_1",
    "l: c := c + 1": "c_1 := c; l: c := c_1 + 1",
    "l: return c + d": "c_1 := c; l: d_1 := d; return c_1 + d_1",
    "l: if cas(c, 0, 1) { d := d }": "l: ok_1 := cas(c, 0, 1); if ok_1 { d := d }",
    "l: echo(c)": "c_1 := c; l: echo(c_1)",
}


@pytest.mark.parametrize("statement", SPLITS)
def test_a_statement_splits_into_steps(statement):
    assert steps.is_compound(as_command(statement))
    assert str(split(statement)) == SPLITS[statement]


@pytest.mark.parametrize("step", ["x := c", "c := x + 1", "b := cas(c, x, y)", "atomic { c := d }"])
def test_one_step_stays_whole(step):
    assert not steps.is_compound(as_command(step))


@given(strategies.terms(memory=True))
def test_splitting_keeps_every_access_and_leaves_one_in_a_step(value):
    def count(item):
        return sum(isinstance(part, terms.Read) for part in walk(item))

    result = split(Print(value))
    assert count(result) == count(value)
    assert all(count(part) <= 1 for part in walk(result) if isinstance(part, commands.Assign))
    assert count(commands.items(result)[-1]) == 0


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("x - y == 0", "y + 1 - x == 0"),
        ("forall x. x > i", "forall x: Int. x > i"),
        ("forall y. x > y", "forall y_1: Int. y + 1 > y_1"),
        ("exists y. c |-> y * holds(x)", "exists y_1: Int. c |-> y_1 * holds(y + 1)"),
        ("each y. y < x ==> arg[y] |-> x", "each y_1: Int. y_1 < y + 1 ==> arg[y_1] |-> (y + 1)"),
    ],
)
def test_substitution_is_simultaneous_and_captures_nothing(text, expected):
    swapped = binding.substitute(as_assertion(text), {x.node: (y + 1).node, y.node: x.node})
    assert str(swapped) == expected


def test_substitution_keeps_sorts():
    with pytest.raises(UsageError, match="`x` is Int, but `b` is Bool"):
        binding.substitute((x + 1).node, {x.node: b.node})


@given(strategies.assertions(), st.data())
def test_the_free_variables_after_a_substitution(assertion, data):
    for variable in binding.variables_of(assertion)[:2]:
        value = data.draw(strategies.terms(variable.sort, depth=1))
        after = binding.free(binding.substitute(assertion, {variable: value}))
        assert after == binding.free(assertion) - {variable} | binding.free(value)
