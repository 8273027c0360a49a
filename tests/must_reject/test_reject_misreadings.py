"""Rows 46 to 49: statements that would not mean what their writers read."""

import runpy
import subprocess
import sys
import textwrap

import pytest
from support import accepted, refused, rejected
from viewproof.cli.load.loading import LoadError, load
from viewproof.dsl import *
from viewproof.tactics import *
from viewproof.theories import DCSL, RGSep, RGSimT, Theory

PRELUDE = """\
import operator
from viewproof.dsl import *
from viewproof.tactics import *
from viewproof.theories import DCSL
x, y = variables("x y", Int)
p, found, b = Variable("p", Ref), Variable("found", Option(Int)), Variable("b", Bool)
Phase = Enum("Phase", "idle busy")
phase = Variable("phase", Phase)
"""
FIRST = PRELUDE.count("\n") + 1
cell, (n, t) = Cell("cell", Int), variables("n t", Int)


@pytest.fixture
def saved(tmp_path):
    def save(source, name="proof.py"):
        (tmp_path / name).write_text(PRELUDE + textwrap.dedent(source).lstrip("\n"))
        return tmp_path / name

    return save


IN_THE_CALL = [
    ("Assert(p is not null)", "a != b"),
    ("Assert(b is True)", "a == b"),
    ("If(found is None, skip)", "a == b"),
    ("Assert(Phase.idle is Phase.idle)", "a == b"),
    ("Assert(x not in {1, 2})", ".has(x)"),
    ("Assert(1 in {x, y})", ".has(x)"),
    ("Assert(phase in {Phase.idle: 1}.keys())", ".has(x)"),
    ("Assert((x not in {1}) and (y > 0))", ".has(x)"),
    ("Assert((p is null) or (y > 0))", "p == null"),
    ("x << (1 if found is None else 0)", "a == b"),
    ("Assert({x} != {y})", "term({a, b})"),
    ("Assert([{x}] != [{y}])", "term({a, b})"),
    ("term({1, 2} - {x})", "term({a, b})"),
    ("term({1, 2}.difference([x]))", "term({a, b})"),
    ("x << len({x, y})", "ite("),
    ("x << 2 * len({x: 0, y: 0}) + 1", "ite("),
    ("x << {1: 5}.get(y, 0)", "ite("),
    ("x << (0 if p is None else 1)", "a == b"),
    ("Assert(not ({x} & {y}))", "term({a, b})"),
    ("Assert(bool({x} - {y}))", "term({a, b})"),
]


@pytest.mark.parametrize(("line", "spelling"), IN_THE_CALL)
@pytest.mark.parametrize("run", [load, lambda path: runpy.run_path(str(path))])
def test_row_46_an_answer_in_the_call(line, spelling, run, saved):
    with pytest.raises((LoadError, UsageError)) as error:
        run(saved(line))
    assert f"proof.py:{FIRST}: Python answers" in str(error.value)
    assert spelling in str(error.value)


@pytest.mark.parametrize(
    "source",
    [
        "def small(v): return v in {1, 2}\nAssert(small(x))",
        "def empty(v):\n if v is null: return True\n return False\nAssert(empty(p))",
        "class Box: held = p is null\nAssert(Box.held)",
        "answers = {'a': p is null}\nAssert(not answers['a'])",
        "left = {1, 2}\nleft -= {x}\nterm(left)",
        "left = {1, 2}\nleft.discard(x)\nterm(frozenset(left | {3}))",
        "table = {1: 10}\nx << table[y]",
        "table = {1: x}\nx << table.get(y, y)",
        "steps = {Phase.idle: x << 1}\nBlock(steps.get(phase, skip))",
        "table = {1: 10}\nAssert(table.get(x) is None)",
        "table = {x: 1}\nx << table.get(y, 0)",
        "x << len(list({x, y}))",
        "x << sum(map(len, [{x, y}]))",
        "term({k for k in (1, 2) if k not in {x}})",
        "class Box: left = {1, 2}\nBox.left -= {x}\nterm(Box.left)",
        "Block(f'assert {x not in {1, 2}}')",
        "def f(v):\n match v:\n  case None: return False\n return True\nAssert(f(found))",
        "OK = {1, 2}\ndef cost(v):\n if v in OK: return 1\n return 0\nx << cost(x)",
        "Block((x << 1) if p is null else skip)",
        "size = len\nx << size({x, y})",
        "Assert(operator.is_(x, y))",
        "Assert(eval('x is y'))",
        "exec('Assert(x in {1})')",
        "x << (x if x in {1, 2} else y)",
        "if phase in {Phase.idle}: pass",
        "from helpers import small\nAssert(small(x))",
    ],
)
def test_row_46_an_answer_from_elsewhere(source, saved):
    saved("def small(v): return v in {1, 2}", "helpers.py")
    with pytest.raises(LoadError, match=r"\.py:\d+: Python answers"):
        load(saved(source))


@pytest.mark.parametrize(
    ("source", "result"),
    [
        ("made = term({x}) == {y}", "{x} == {y}"),
        ("def f(flag): return implies(flag, x > 0)\nmade = f(True)", "True ==> x > 0"),
        ("def f(v=None): return x if v is None else v\nmade = f(found)", "found"),
        ("def f(v=None): return implies(v is not None, b)\nmade = f(y)", "True ==> b"),
        ("def f(v=None):\n if v is None: return 1\n return 2\nmade = x + f(found)", "x + 2"),
        ("made = x + {x: 1, y: 2}.copy()[y]", "x + 2"),
        ("def f(v):\n match v is not None:\n  case True: return 1\n return 2\nmade = f(p)", "1"),
        ("def f(v=None): return implies(v is not None, b)\nmade = f(p)", "True ==> b"),
        ("def f(v): return x + (1 if v is y else 0)\nmade = f(x)", "x + 0"),
        ("def f(v): return emp if v is null else b\nmade = f(p)", "b"),
        ("left = iter([1, 2])\nmade = x + sum(left) + sum(left), next(left, 0)", "(x + 3 + 0, 0)"),
        ("import collections\nmade = collections.OrderedDict().pop(x, default=0)", "0"),
        ("def f(z):\n def g(): 'z'; return locals()\n return g()\nmade = f(1)", "{}"),
        ("made = term(3 in {1, 3})", "True"),
        ("made = term(Phase.idle is Phase.busy)", "False"),
        ("made = forall(list({x, y} - {y}), x > y)", "forall x: Int. x > y"),
        ("made = [p is null, isinstance(p is null, bool), f'{len({x, y}):2}']",
            "[False, True, ' 2']"),
        ("made = 1 < 2 < 3 is not None, 3 < 2 < 1 // 0", "(True, False)"),
        ("class A:\n def f(self): return 1\nclass B(A):\n def f(self): return super().f()\n"
            "made = B().f()", "1"),
        ("def f():\n z = 4\n return eval('z + 1')\nmade = f()", "5"),
        ("def f():\n 'The doc, of z.'\n global z\n z = 1\nmade = f.__doc__", "The doc, of z."),
        ("try: {x: 1}[1]\nexcept KeyError: made = 'missing'", "missing"),
    ],
)  # fmt: skip
def test_row_46_ordinary_python_stays(source, result, saved):
    path = saved(source)
    assert str(load(path).namespace["made"]) == str(runpy.run_path(str(path))["made"]) == result


def test_row_46_at_a_python_prompt_and_in_the_repl(saved):
    done = subprocess.run(
        [sys.executable, "-"], input=f"{PRELUDE}Assert(p is null)", capture_output=True, text=True
    )
    assert "Python answers" in done.stderr
    command = [sys.executable, "-m", "viewproof.cli", "repl", saved("small = lambda v: v in {1}")]
    goal = "goal t: DCSL().lemma(x == 1, !small(x))"
    done = subprocess.run(command, input=goal, capture_output=True, text=True)
    assert "Python answers `in`" in done.stderr


@pytest.mark.parametrize(
    ("source", "result"),
    [
        ('made = term("forall tid: Int. tid > 0")', "forall `tid`: Int. `tid` > 0"),
        ('made = term("forall `tid`: Int. tid > 0")', "forall `tid`: Int. `tid` > 0"),
        ('made = term("forall `tid`: Int. `tid` > tid")', "forall `tid`: Int. `tid` > tid"),
        ('threads = Constant("n", Int)\nmade = term("threads")', "n"),
        ('old = Variable("old", Int)\nmade = term("old(old)")', "old(`old`)"),
        ('def f(limit): return [term("x < limit") for _ in "a"][0]\nmade = f(3)', "x < 3"),
        ('def f(limit): return lambda: term("x < limit")\nmade = f(3)()', "x < 3"),
        ('def f(text, limit=3): return term(text)\nmade = f("x < limit")', "x < 100"),
        ('def f(text, limit=3): return term(f"!({text})")\nmade = f("x < limit")', "!(x < 100)"),
        ('def f(text, k=3): return term(text)\nmade = f("x < k")', "x < 3"),
        ('TEXT = "x < limit"\ndef f(limit): return term(TEXT)\nmade = f(3)', "x < 100"),
        ('def f(x): print("x >", x)\ndef g(k): return f"x > {k}"\nmade = term(g(1))', "x > 1"),
        ("from helpers import TEXT\nmade = term(TEXT)", "x < 7"),
        ('from helpers import below\nmade = term("below(y)")', "y < 7"),
        ('class A:\n limit = 3\n def f(self): return term("x < limit")\nmade = A().f()', "x < 100"),
        ('\N{MICRO SIGN} = y\nmade = term("\N{MICRO SIGN} > 0")', "y > 0"),
    ],
)
def test_row_47_a_name_is_its_writers(source, result, saved):
    saved('limit, TEXT = 7, "x < limit"\ndef below(v): return term("v < limit")', "helpers.py")
    assert str(load(saved(f"limit = 100\n{source}")).namespace["made"]) == result


@pytest.mark.parametrize(
    "source",
    [
        'def f(limit): return "x < limit"\nterm(f(3))',
        'def f(text, limit=3): return term(text)\nf("x < timil"[:4] + "timil"[::-1])',
        'def f(text, limit=3): return term(f"{text} && y < limit")\nf("x < limit")',
        'def f(limit, t=None): return term(t) if t else "x < limit"\nf(3, f(4))',
        'class A:\n limit, text = 3, "x < limit"\nterm(A.text)',
        'one, other = Variable("v", Int), Cell("v", Int)\nterm("v")',
        'mine = Variable("tid", Int)\nterm("tid")',
    ],
)
def test_row_47_a_name_with_two_candidates(source, saved):
    with pytest.raises(LoadError, match=r"proof.py:\d+: \w+ in this text .* operators"):
        load(saved(f"limit = 100\n{source}"))


small = Predicate("small", [n], n < 10)
FACTS = [
    small(5),
    ~small(10),
    (term(5) > 0) * small(5),
    implies(t > 0, small(5)),
    implies(small(5), small(6)),
    exists(n, small(n) * (n > t - t)),
    each(n, n == 1, small(n)),
    forall(n, implies(n < 0, small(n))),
    implies(t != t, pts(cell, 7)),
    emp * True,
    implies(False, pts(cell, 7)),
    exists(n, implies(n > 0, pts(cell, n))) * small(5),
    Predicate("anything_goes", [], True)(),
]


@pytest.mark.parametrize("fact", FACTS, ids=str)
def test_row_48_a_fact_under_and_keeps_its_case(fact):
    for case in (pts(cell, 5) & fact, fact & pts(cell, 5)):
        rejected("", DCSL().lemma(case | pts(cell, 0), pts(cell, 0)), AUTO())
        accepted(DCSL().lemma(case, pts(cell, 5)), AUTO())


def test_row_48_and_so_does_a_box():
    mine = Cell("mine", Int)
    for seen in (box(pts(cell, 0)), implies(t > 0, box(pts(cell, 0)))):
        assert (pts(mine, 1) & seen).node == (pts(mine, 1) * seen).node
        cases = (pts(mine, 1) & seen) | pts(mine, 0)
        rejected("", RGSep(pts(cell)).triple(cases, t << mine, pts(mine) * (t == 0)), AUTO())


def test_row_48_resources_under_and_are_still_the_same_ones():
    rejected("", DCSL().lemma(pts(cell, 0), emp & pts(cell, 0)), AUTO())
    rejected("", DCSL().lemma(pts(cell, 0), pts(cell, 0) & ite(True, emp, pts(cell))), AUTO())
    maybe = implies(t > 0, pts(cell, 1))
    accepted(DCSL().lemma(maybe & true, maybe), AUTO())
    with refused("`&`"):
        RGSimT().lemma(wf(1) & wf(1), wf(2))
    with refused("no negation"):
        ~box(pts(cell))  # noqa: B018


@pytest.mark.parametrize("name", ["a", "b", "z"])
def test_row_49_a_binder_captures_no_operand(name):
    held = Variable(name, Int)
    floor = Theory(
        "floor",
        Int,
        unit=0,
        compose=lambda m, k: ite(m == 0, k, m),
        compatible=lambda m, k: exists(held, (held == k) & ((m == 0) | (held == 0))),
        reify=lambda m: exists(held, pts(cell, held) * (held >= m)),
    )
    five = floor.view(5)
    rejected("", floor.triple(five, cell << 4, five), PRIM(post=five), SKIP())
    accepted(floor.triple(five, cell << 6, five), PRIM(post=five), SKIP())


def test_row_49_nor_an_argument_of_a_notation():
    sets = Algebra(
        "sets",
        Set(Int),
        unit=set(),
        compose=lambda m, k: m | k,
        remainder=lambda m, _: m,
        notation={"below": lambda bound: setof(n, n < bound)},
    )
    assert str(Ghost("g", sets).below(n)) == "g(setof n_1: Int. n_1 < n)"


def test_row_49_a_free_variable_is_no_operand():
    a = Variable("a", Int)
    with refused("compose mentions `a`, which is not one of its parameters"):
        Algebra("sum", Int, unit=0, compose=lambda m, k: a + k, remainder=lambda m, k: m - k)
