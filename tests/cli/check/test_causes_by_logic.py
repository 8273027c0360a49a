"""Slips in a list under RGSep, in a CAP module and in a QED proof."""

import json
from pathlib import Path

import pytest
from viewproof.cli.main import main

START = """from viewproof.dsl import *
from viewproof.tactics import *
from viewproof.theories import CAP, DCSL, QED, RGSep, RGSimT
"""
LOG = """head, LOG = Cell("head", Ref), Cell("LOG", Seq(Int), abstract=True)
val, nxt = Field("val", Int), Field("next", Ref)
v, s, (node, h, g) = Variable("v", Int), Variable("s", Seq(Int)), variables("node h g", Ref)
nodes = LinkedList(val, nxt)
link = node << alloc({val: v}, nxt), "link" @ Atomic(nxt[node] << head, head << node)
add = Procedure("add", [v], If(v <= 0, "refuse" @ Return(False)), *link, Return(True))
unlink = "unlink" @ Atomic(h << head, If(h != null, head << nxt[h]))
drop = Procedure("drop", [], unlink, If(h != null, free(h, val, nxt)))
log = Library(add, drop, initial=pts(head, null))
ADD = Procedure("add", [v], If(v > 0, LOG << term([v]) + LOG), Return(v > 0))
DROP = Procedure("drop", [], If(LOG.length != 0, LOG << LOG[1:]))
spec = Specification(ADD, DROP, initial=pts(LOG, []))
state = Predicate("state", [h, s], pts(head, h) * pts(LOG, s) * nodes(h, s))
grow = state(h, s) * (v > 0) >> state(g, term([v]) + s)
shrink = state(h, s) * (h != null) >> state(g, s[1:])
protocol = RGSep(exists([h, s], state(h, s)), grow=grow, shrink=shrink)
hints = dict(link=[LP(), nodes.insert(node)], unlink=[LP(), If(h != null, nodes.remove(h))])
prove("log", protocol.linearizable(log, spec), AUTO(refuse=LP(), **hints))
"""
METER = """x, r, p = Variable("x", Ref), Variable("r", Region), Variable("p", Share)
n, m, a, b = variables("n m a b", Int)
high, low, Meter = Field("high", Int), Field("low", Int), AbstractPredicate("Meter", Ref)
make, gap = Procedure("make", [], returns=Ref), Procedure("gap", [x], returns=Int)
reading = Meter(x), a << gap(x), Meter(x) * (a >= 0)
spec = ModuleSpec("meter", (emp, x << make(), Meter(x)), reading)
procedures = [
    Procedure("make", [], x << alloc({high: 0, low: 0}), "publish" @ Return(x)),
    Procedure("gap", [x], Atomic(a << high[x], b << low[x]), Return(a - b)),
]
both, USE = Predicate("both", [x, n, m], pts(high[x], n) * pts(low[x], m)), Permission("USE")
Pair = Protocol("Pair", [r, x], {USE(r): both(x, n, m) >> both(x, n + 2, m + 1)})
shape = Pair(exists([n, m], both(x, n, m) * (m <= n)))
held = exists([r, p], USE(r, share=p) * shape)
script = AUTO(publish=CREATE(Pair(both(x, 0, 0))))
prove("meter", CAP().implements(spec, procedures, {Meter(x): held}), script)
"""
READING = """x, r, p = Variable("x", Ref), Variable("r", Region), Variable("p", Share)
n, a, high, UP = *variables("n a", Int), Field("high", Int), Permission("UP")
Rising = Protocol("Rising", [r, x], {UP(r): pts(high[x], n) >> pts(high[x], n + 1)})
held = UP(r, share=p) * Rising(exists(n, pts(high[x], n) * (n >= 0)))
prove("reading", CAP().triple(held, [a << high[x], Assert(a >= 0)], held), AUTO())
"""
BANK = """paid, spent = Cell("paid", Int), Cell("spent", Int)
LEFT, ok = Cell("LEFT", Int, abstract=True), Variable("ok", Bool)
give = Procedure("give", [], "pay" @ fetch_add(paid, 1))
spend = Atomic(ok << (paid != spent), If(ok, "spend" @ (spent << spent + 1)))
bank = Library(give, Procedure("use", [], spend, Return(ok)), initial=pts(paid, 0) * pts(spent, 0))
USE = Procedure("use", [], If(LEFT > 0, LEFT << LEFT - 1, Return(True)), Return(False))
spec = Specification(Procedure("give", [], LEFT << LEFT + 1), USE, initial=pts(LEFT, 0))
script = [ADD_VARIABLE(pay=LEFT << LEFT + 1, spend=LEFT << LEFT - 1)]
script += [INVARIANT(LEFT == paid - spent)]
script += [INVARIANT(spent <= paid)]
prove("bank", QED().linearizable(bank, spec), *script, AUTO())
"""
SLOTS = """k, v, w, n = variables("k v w n", Int)
used, item, SEEN = Cell("used", Int), Field("item", Int, Int), Cell("SEEN", Set(Int), ghost=True)
where = Field("where", Int, Int, ghost=True)
both = ["one" @ (item[n] << v), "two" @ (item[n + 1] << w)]
put = Procedure("put", [v, w], Atomic(n << used, *both, "count" @ (used << n + 2)))
table = Library(put, initial=pts(used, 0) * each(k, k >= 0, pts(item[k])))
at = where[k]
known = forall(k, implies(SEEN.has(k), (at >= 0) & (at < used) & (item[at] == k)))
noted = ADD_VARIABLE(one=where[v] << n, two=where[w] << n + 1, count=SEEN << SEEN.add(v).add(w))
prove("table", QED().safe(table), noted, INVARIANT(used >= 0, known), AUTO())
"""
LOCKED = """lock, c, C = Cell("lock", Int), Cell("c", Int), Cell("C", Int, abstract=True)
x, n = variables("x n", Int)
inc = Procedure("inc", [], While(~cas(lock, 0, 1)), x << c + 1, c << x, lock << 0, Return(x))
library = Library(inc, initial=pts(lock, 0) * pts(c, 0))
spec = Specification(Procedure("inc", [], C << C + 1, Return(C)), initial=pts(C, 0))
unlocked = exists(n, pts(lock, 0) * pts(c, n) * pts(C, n))
prove("locked", RGSep(unlocked | pts(lock, 1), ...).linearizable(library, spec), AUTO())
"""
SPIN = """c, C, (s, n) = Cell("c", Int), Cell("C", Int, abstract=True), variables("s n", Int)
down = Procedure("down", [], Do(s << c).While(~cas(c, s, s - 1)))
library = Library(down, Procedure("up", [], fetch_add(c, 1)), initial=pts(c, 0))
DOWN, UP = Procedure("down", [], C << C - 1), Procedure("up", [], C << C + 1)
both = Predicate("both", [n], pts(c, n) * pts(C, n))
less, more = both(n) >> both(n - 1), both(n) >> both(n + 1)
protocol = RGSimT(exists(n, both(n)), down=effect(less), up=effect(more))
prove("spin", protocol.lock_free(library, Specification(DOWN, UP, initial=pts(C, 0))), AUTO())
"""
FLAGS = """a, b = Cell("a", Bool), Cell("b", Bool)
A, B = Cell("A", Bool, abstract=True), Cell("B", Bool, abstract=True)
p, q, x, y = variables("p q x y", Bool)
setters = [[Procedure(f"set{i}", [], f << True) for i, f in enumerate(s)] for s in ((a, b), (A, B))]
either = Procedure("either", [], x << a, y << b, Return(x | y))
library = Library(*setters[0], either, initial=pts(a, False) * pts(b, False))
EITHER = Procedure("either", [], Return(A | B))
spec = Specification(*setters[1], EITHER, initial=pts(A, False) * pts(B, False))
both = Predicate("both", [p, q], pts(a, p) * pts(A, p) * pts(b, q) * pts(B, q))
first, second = both(p, q) >> both(True, q), both(p, q) >> both(p, True)
protocol = RGSep(exists([p, q], both(p, q)), first=first, second=second)
known = exists([p, q], box(both(p, q)) * implies(x, p) * (x | q | could(False)))
prove("flags", protocol.linearizable(library, spec), AUTO(known))
"""
SUMS = """vs, ws = variables("vs ws", Seq(Int))
total = Function("total", [vs], Int)
total.define(ite(vs.length == 0, 0, vs[0] + total(vs[1:])))
prove("sums", DCSL().lemma(emp, total(vs + ws) == total(vs) + total(ws)), INDUCTION(vs), AUTO())
"""
HALVES = """c, n = Cell("c", Int), Variable("n", Int)
up, down, zero = (pts(c, n) >> pts(c, after) for after in (n + 1, n - 1, 0))
protocol = RGSep(pts(c), up=up, down=down, zero=zero)
prove("up", protocol.triple(emp, fetch_add(c, 1), emp), AUTO())
prove("down", protocol.triple(emp, fetch_add(c, -1), emp), AUTO())
"""
COUNTED = """v, CALLS = Variable("v", Int), Cell("CALLS", Int, abstract=True)
idle = Library(Procedure("add", [v], "refuse" @ Return(False)), initial=emp)
ADD = Procedure("add", [v], CALLS << CALLS + 1, Return(False))
protocol = RGSep(pts(CALLS), call=pts(CALLS) >> pts(CALLS))
spec = Specification(ADD, initial=pts(CALLS, 0))
prove("idle", protocol.linearizable(idle, spec), AUTO(refuse=LP()))
"""
STORE = """c, v = Cell("c", Int), Variable("v", Int)
protocol = RGSep(pts(c), double=pts(c) * (v > 0) >> pts(c, v * v))
prove("store", protocol.triple(v > 0, c << v * v + 0, emp), AUTO())
"""
TO_LINK = "STEP(), THEN(TRY(SKIP()), AUTO()), STEP(), STEP(LP())"
TO_UNLINK = "THEN(TRY(SKIP()), AUTO()), STEP(LP())"
SLIPS = [
    (LOG, "AUTO(refuse", f"INIT(), {TO_LINK}, AUTO(refuse", "ghost", "the list's insert(node)"),
    (LOG, "AUTO(refuse", f"INIT(), {TO_UNLINK}, AUTO(refuse", "ghost", "retire(h) or remove(h)"),
    (COUNTED, "refuse=LP()", "", "linearization", "refuse=LP() in AUTO; with it"),
    (LOG, "(v > 0) >>", "(v > 1) >>", "action", "the nearest is grow, but before the step"),
    (STORE, "(v > 0) >>", "(v >= 1) >>", "action", 'ACTION("double", v=v)'),
    (
        LOG,
        "pts(LOG, s) * nodes",
        "pts(LOG) * nodes",
        "invariant",
        "it does not tie `LOG` to anything",
    ),
    (METER, " * (m <= n)", "", "invariant", "it lacks the fact `low[x] <= high[x]`"),
    (METER, "publish=CREATE(Pair(both(x, 0, 0)))", "", "ghost", "CREATE(Pair(...))"),
    (
        READING,
        "{UP(r): pts",
        '{Permission("DOWN")(r): pts',
        "action",
        "no action has the permission UP",
    ),
    (READING, " * (n >= 0)", "", "invariant", "boxes of Rising, if callers can see to that"),
    (BANK, "INVARIANT(spent <= paid)", "", "invariant", "INVARIANT(spent <= paid) before this"),
    (BANK, "INVARIANT(LEFT == paid - spent)", "", "invariant", "`paid == LEFT + spent`"),
    (SLOTS, ", two=where[w] << n + 1", "", "ghost", "`where` is left behind"),
    (SLOTS, "used >= 0, ", "", "invariant", "`used >= 0`"),
    (LOG, "link=[LP(), n", 'link=[LP(), ACTION("gro"), n', "action", "no action is called gro"),
    (LOCKED, "pts(C, n)", "pts(C)", "invariant", "it does not tie `C` to anything"),
    (LOCKED, " * pts(C, n)", "", "invariant", "not tie `C`"),
    (LOG, "pts(head, h) * pts(LOG", "pts(head) * pts(LOG", "invariant", "not tie `head`"),
    (SPIN, "effect(more)", "more", "action", "up=effect(...) in the protocol; with it"),
    (FLAGS, "implies(x, p)", "(x == p)", "unstable", "is unstable under the action first"),
    (SUMS, "INDUCTION(vs), ", "", "other", "INDUCTION(vs) as its first tactic; with it"),
    (SUMS, "(ws)), INDUCTION(vs)", "(ws) + 1)", "other", "is false, or needs induction"),
    (BANK, ", spend=LEFT << LEFT - 1", "", "ghost", "\nthe step with spend breaks the invariant"),
]


@pytest.fixture
def run(capfd, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(text, command, *options):
        Path("p.py").write_text(START + text, encoding="utf-8")
        return main([command, "p.py", "--no-explore", *options]), capfd.readouterr().out

    return run


def failure_in(run, text, old, new):
    assert text.count(old) == 1
    _, out = run(text.replace(old, new), "check", "--json", "--jobs", "1")
    return json.loads(out)["theorems"][0]["failure"]


@pytest.mark.parametrize(
    "text", [LOG, METER, READING, BANK, SLOTS, LOCKED, SPIN, FLAGS, SUMS], ids=range(9)
)
def test_without_a_slip(run, text):
    assert run(text, "check", "--jobs", "1")[0] == 0


@pytest.mark.parametrize(("text", "old", "new", "cause", "said"), SLIPS, ids=[s[4] for s in SLIPS])
def test_a_slip(run, text, old, new, cause, said):
    failure = failure_in(run, text, old, new)
    assert said in failure["message"]
    assert failure["cause"] == cause


def test_a_point_at_an_allocation_is_misplaced(run):
    early = LOG.replace("(link=[LP(), ", "(new=LP(), link=[")
    made = "node << alloc({val: v}, nxt)"
    failure = failure_in(run, early, made, f'"new" @ ({made})')
    assert "misplaced at new" in failure["message"]


def test_a_guess_at_parameters_blames_no_unrelated_action(run):
    text = LOG.replace("If(h != null, head <<", "If(h != null, v << val[h], head <<")
    assert (
        "no action that names it applies" in failure_in(run, text, ", shrink=shrink", "")["message"]
    )


def test_a_fact_that_is_no_invariant_is_not_offered(run):
    assert "lack" not in failure_in(run, BANK, "paid != spent", "paid > spent + 1")["message"]
    weak = METER.replace(" * (m <= n)", "")
    assert "lack" not in failure_in(run, weak, "m + 1)}", "m + 3)}")["message"]


def test_an_unstable_definition_is_blamed_at_its_line(run):
    failure = failure_in(run, METER, "m <= n", "m == n")
    assert failure["cause"] == "unstable"
    assert (START + METER).splitlines()[failure["cause_line"] - 1].startswith("shape =")


def test_what_is_left_of_a_list_after_a_removal_is_not_spelt_out(run):
    assert "list_places" not in run(LOG, "outline")[1]
    assert "list_places" in run(LOG, "outline", "--full")[1]
    failure = failure_in(run, LOG, "free(h, val, nxt)", "Assert(val[h] > 0)")
    assert "list_places" not in failure["counterexample"]


def test_an_action_that_none_of_a_files_triples_needs(run):
    for command in (["outline"], ["check", "--jobs", "1"], ["check", "--jobs", "2"]):
        status, out = run(HALVES, *command)
        assert (status, out.count("warning")) == (0, 1)
        assert "no step of this file's theorems needs the action zero" in out
    assert "warning" not in run(HALVES, "outline", "--only", "up")[1]
    assert "warning" not in run(HALVES[: HALVES.index('prove("down"')], "outline")[1]
    assert "warning" not in run(HALVES.replace("(c, -1)", "(c, -2)"), "outline")[1]


def test_a_cell_that_the_postcondition_forgets_is_said_to_be_left_over(capfd, tmp_path):
    (file := tmp_path / "p.py").write_text(
        f'{START}c, x = Cell("c", Int), Variable("x", Int)\n'
        'prove("read", DCSL().triple(pts(c, 5), x << c, x == 5), AUTO())\n'
        'prove("wrong", DCSL().triple(pts(c, 5), x << c, x == 6), AUTO())\n'
    )
    assert main(["check", str(file), "--json", "--jobs", "1"]) == 1
    failures = [theorem["failure"] for theorem in json.loads(capfd.readouterr().out)["theorems"]]
    assert ["`* true` would allow" in failure["message"] for failure in failures] == [True, False]
