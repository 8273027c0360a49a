"""`help RULE`: the rule behind a tactic, and an example."""

from __future__ import annotations

import inspect

from ...kernel.goals import RULES
from ...tactics.typed import TACTICS

EXAMPLES = {
    "ABSTRACT": 'ABSTRACT("read", havoc n, assume n <= count)',
    "ACTION": 'STEP(ACTION("increment", n=seen))',
    "ADD_VARIABLE": "ADD_VARIABLE((locked := True, owner := tid), add=[owner := 0])",
    "ADMIT": "ADMIT",
    "APPLY": 'APPLY("split", x=x)',
    "AREM": "AREM(1)",
    "ASSERT": 'ASSERT("write", owner == tid)',
    "ATOM": "ATOM(post=count |-> 1)",
    "ATOMIC": 'ATOMIC("increment", LP())',
    "ATOM_PLUS": "ATOM_PLUS(SOURCE(2))",
    "ATOM_R": "ATOM_R(LP(), post=box(count |-> _ * true))",
    "AUTO": "AUTO(swap=LP(), look=LP(when=seen == 0))",
    "A_CONSEQ": "A_CONSEQ(SOURCE(2))",
    "B_FRAME": "B_FRAME(count |-> _)",
    "B_IF": "B_IF",
    "B_PAR": "B_PAR((emp, emp), (count |-> 0, count |-> 1))",
    "B_PRT": "B_PRT",
    "B_SEQ": "B_SEQ(n == lifted(n), 2, 1)",
    "B_SKIP": "B_SKIP",
    "B_WHILE": "B_WHILE(i == lifted(i))",
    "CALL": "CALL(once, n=0)",
    "CASES": "CASES(seen == 0)",
    "CHOICE": "CHOICE",
    "CONSEQ": "CONSEQ(exists n. count |-> n * (n >= 0))",
    "CREATE": "GHOST(CREATE(Lock(r, x, mem[x] |-> 1)))",
    "DEAL": "DEAL(n, each i. n < i && i <= threads ==> slot[i] |-> 0)",
    "DESTROY": "GHOST(DESTROY(Lock))",
    "DISCHARGE": 'DISCHARGE("write")',
    "DISJ": "DISJ",
    "EACH": "EACH(INIT(), [STEP(), SKIP()])",
    "ENV": "ENV(post=count |-> seen)",
    "EX": "EX(n)",
    "EXISTS": "EXISTS(n=seen + 1)",
    "FIRST": "FIRST(STEP(LP()), STEP())",
    "FOCUS": "FOCUS(2)",
    "FOLD": "FOLD(both(n))",
    "FOR": "STEP(FOR(i, 1, threads + 1, LP(i, when=i != tid)))",
    "FRAME": "FRAME(count |-> 0)",
    "FR_CONJ": "FR_CONJ(wf(1))",
    "GHOST": "GHOST(owner := tid, LP())",
    "HAND_OVER": "HAND_OVER(protocol)",
    "HIDE_VARIABLE": "HIDE_VARIABLE(holder_of(locked))",
    "HIDE_W": "HIDE_W(wf(n))",
    "IF": "IF",
    "INDUCTION": "INDUCTION(n)",
    "INIT": "INIT(owner := 0)",
    "INVARIANT": "INVARIANT(count >= 0, locked ==> owner != 0)",
    "ITER": "ITER(exists n. count |-> n * (n >= 0))",
    "LET": "LET(lock_spec)",
    "LOOP": "LOOP(isLock(x))",
    "AT": 'AUTO(AT("cas(count, seen, seen + 1)", LP()))',
    "LP": "STEP(LP(when=seen == 0))",
    "MANUAL": "MANUAL(CONSEQ(count |-> _))",
    "MAY_FAIL": 'MAY_FAIL("swap")',
    "PAR": "PAR((slot[1] |-> 0, slot[1] |-> 1), (slot[2] |-> 0, slot[2] |-> 1))",
    "PEEL": 'PEEL("scan")',
    "PRED_E": "PRED_E({isLock(x): mem[x] |-> 0, Locked(x): mem[x] |-> 1})",
    "PRED_I": "PRED_I(lock_spec)",
    "PRIM": "PRIM(post=count |-> 1)",
    "PROTECT": "PROTECT(locked, count)",
    "READ_ANY": 'READ_ANY(seen := count, seen <= count, on="inc")',
    "RECURSION": "RECURSION",
    "REDUCE": "REDUCE",
    "REDUCE_CHOICE": "REDUCE_CHOICE",
    "REDUCE_LOOP": 'REDUCE_LOOP("scan", code { n := i; havoc i; assume n <= i })',
    "REDUCE_SEQ": 'REDUCE_SEQ("release", "left")',
    "REPEAT": "REPEAT(STEP())",
    "SEQ": "SEQ(count |-> 1, 2)",
    "SETTLE": "STEP(SPECULATE(LP()), SETTLE(seen))",
    "SKIP": "SKIP",
    "SOURCE": 'STEP(SOURCE("add"))',
    "SPECULATE": "STEP(SPECULATE(LP(when=n > 0), n=0))",
    "SPLIT": 'SPLIT("read", seen > 0)',
    "STEP": "STEP(LP(), owner := tid)",
    "THEN": "THEN(IF(), STEP())",
    "TRANS": "TRANS(lower, upper)",
    "TRY": "TRY(SKIP())",
    "U2B": "U2B",
    "UNFOLD": "UNFOLD(both)",
    "UPDATE": 'STEP(UPDATE(refs, "issue"))',
    "WHILE": "WHILE(count |-> (2 * i) * (i <= n))",
    "WHILE_TERM": "WHILE_TERM(i <= n, n - i)",
    "Z3": "Z3",
}

_STEP = "{P} c {Q}"
_SKETCHES = {
    "ABSTRACT": ("b simulates a, and keeps the invariant    program[b]", "program[a]"),
    "ACTION": ("c changes the shared state as the named action allows", _STEP),
    "ADD_VARIABLE": ("s only stores to new cells    program[a; s]", "program[a]"),
    "ADMIT": ("", "any goal, as an assumption"),
    "ASSERT": ("program[assert b; a]", "program[a]"),
    "ATOM": ("c takes P to Q within the guarantee, with no effect and no new token", _STEP),
    "ATOMIC": ("c takes P to Q in one step, within the guarantee    Q is stable", _STEP),
    "ATOM_PLUS": ("c and one or more source steps take P to Q, within the guarantee", _STEP),
    "AUTO": ("the goals at which STEP, WHILE, SKIP and Z3 get stuck", "all goals"),
    "A_CONSEQ": ("steps of the source take P to P'    {P'} C {Q}", "{P} C {Q}"),
    "CREATE": ("{all permissions on a new r * region(r, P) * F} C {Q}", "{P * F} C {Q}"),
    "DESTROY": ("{P * F} C {Q}", "{all permissions on r * region(r, P) * F} C {Q}"),
    "DISCHARGE": ("b follows from the invariant    program[a]", "program[assert b; a]"),
    "EACH": ("what t1 leaves of G1  ...  what tn leaves of Gn", "G1  ...  Gn"),
    "ENV": ("c takes P to Q, with no action and no source step", _STEP),
    "FIRST": ("what the first tactic that does not fail leaves of G", "G"),
    "FOCUS": ("Gn  G1  G2  ...", "G1  G2  ...  Gn"),
    "FOR": (
        "I(start)    each round i makes its points, from I(i) to I(i + 1)",
        "all rounds end in I(stop)",
    ),
    "GHOST": ("the hints take P to P'    {P'} C {Q}", "{P} C {Q}"),
    "AT": ("the steps with this text go through with these hints", "G, by AUTO"),
    "HAND_OVER": ("the program as it stands is linearizable, in DCSL or RGSep", "program"),
    "HIDE_VARIABLE": ("b simulates a on the other cells    program[b]", "program[a]"),
    "INIT": ("each initial state, with its ghost cells, satisfies all threads", "all can start"),
    "INVARIANT": ("I holds at first    each action keeps I    program, given I", "program"),
    "LP": (
        "m(args) takes the abstract state from S to S', giving v",
        "S * todo(t, m, args) becomes S' * done(t, m, args, v)",
    ),
    "MANUAL": ("what t leaves of G    t's side conditions", "G"),
    "MAY_FAIL": ("program[either { the CAS succeeds } or { it gives False }]", "program[cas]"),
    "PEEL": ("program[either { skip } or { iterate { a }; a }]", "program[iterate { a }]"),
    "PROTECT": ("program, asserting at each release and access that tid holds the lock", "program"),
    "READ_ANY": ("the read establishes b    program[havoc x; assume b]", "program[x := cell]"),
    "REDUCE": ("the program after REDUCE_SEQ, REDUCE_CHOICE and REDUCE_LOOP", "program"),
    "REDUCE_CHOICE": (
        "program[atomic { either { a } or { b } }]",
        "program[either { a } or { b }]",
    ),
    "REDUCE_LOOP": (
        "a is a mover    b simulates skip and b; a    program[b]",
        "program[iterate { a }]",
    ),
    "REDUCE_SEQ": ("a moves right, or b moves left    program[atomic { a; b }]", "program[a; b]"),
    "REPEAT": ("what is left of G once t fails or changes nothing", "G"),
    "SETTLE": ("under every possible guess, the call has had the result r", "todo becomes done(r)"),
    "SOURCE": ("the source runs from D to D'", "arem(D) becomes arem(D')"),
    "SPLIT": ("program[either { a; assume b } or { a; assume !b }]", "program[a]"),
    "STEP": ("c takes P to P' in one step    P' is stable    {P'} C {Q}", "{P} c; C {Q}"),
    "THEN": ("what u leaves of each goal that t leaves of G", "G"),
    "TRY": ("what t leaves of G; or G, if t fails", "G"),
    "UNFOLD": ("p(x) is defined as P    {P[e/x] * F} C {Q}", "{p(e) * F} C {Q}"),
    "UPDATE": ("the algebra has the update a ~> b", "ghost(a) becomes ghost(b)"),
    "Z3": ("the solver refutes the negation", "P entails Q, or P is stable"),
}
"""Premises and conclusion, for derived tactics and for rules that the kernel states in words."""


def drawings(name: str) -> list[str]:
    """The kernel's own, wherever it has one for a rule of this name."""
    texts = (inspect.getdoc(rule.premises) or "" for rule in RULES.values() if rule.name == name)
    drawn = [text for text in dict.fromkeys(texts) if "---" in text]
    if drawn or name not in _SKETCHES:
        return drawn
    above, below = _SKETCHES[name]
    width = max(len(above), len(below))
    lines = above.center(width), "-" * width, below.center(width)
    return ["\n".join(line.rstrip() for line in lines if line.strip())]


def named(word: str) -> str | None:
    """The tactic or rule that is meant, also by its spelling in the papers."""
    name = word.upper().removesuffix("()").replace("-", "_").replace("+", "_PLUS")
    return name if name in TACTICS or drawings(name) else None
