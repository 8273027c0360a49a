"""Python answers `is`, `in`, `len` and lookups itself, by the identity of the terms in them."""

from nesting import nested, scopes
from reading import is_true
from samples import FALSE, TRUE, Claim, Sample, opposites, pinned
from writing import operators, text

_NUMBERS = {"zero": 0, "one": 1, "two": 2}
_EMPTY = {"p": None, "null": None, "found": None, "none": None}
_DECLARATIONS = [
    "zero, one, two = 0, 1, 2",
    'p, found = Variable("p", Ref), Variable("found", Option(Int))',
]


def _questions(a, b, c):
    """Python's spellings, and what their writer means."""
    among, same = ("has", ("set", b, c), a), ("==", a, b)
    size = ("ite", same, 1, 2)
    return {
        "A is B": same,
        "A is not B": ("not", same),
        "p is null": ("==", "p", "null"),
        "found is not None": ("!=", "found", "none"),
        "A in {B, C}": among,
        "A not in {B, C}": ("not", among),
        "A in [B, C]": among,
        "A in {B: 0, C: 1}": among,
        "A in frozenset((B, C))": among,
        "A in {member for member in (B, C)}": among,
        "(A, C) in {(B, C)}": same,
        "{A} == {B}": same,
        "{A} != {B}": ("not", same),
        "{A} <= {B, C}": among,
        "{A: 1} == {B: 1}": same,
        "{A}.isdisjoint({B, C})": ("not", among),
        "term({A, 7} - {B, C}).has(A)": ("has", ("without", ("set", a, 7), ("set", b, c)), a),
        "term({A, 7} & {B, 7}).has(A)": ("has", ("meet", ("set", a, 7), ("set", b, 7)), a),
        "len({A, B}) == 2": ("==", size, 2),
        "len(set([A, B])) < 2": ("<", size, 2),
        "x + len({A: 0, B: 0}) == x + 1": ("==", size, 1),
        "{A: 1, B: 2}[A] == 1": ("not", same),
        "x + {B: 1}.get(A, 0) == x": ("not", same),
        "{B: True, C: True}.get(A, False)": among,
    }


def _routes(asked, test):
    """Lines and an expression that pass an answer on, and what they mean."""
    return [
        ([], asked, test),
        ([], asked, test),
        ([f"answer = {asked}"], "answer", test),
        ([f"answer, other = {asked}, 0"], "answer", test),
        ([f"answers = [{asked}]"], "answers[0]", test),
        ([], f"(not {asked})", ("not", test)),
        ([], f"({asked} and one < two)", test),
        ([], f"({asked} and x == x)", test),
        ([], f"({asked} or x < x)", test),
        ([], f"({asked} & (x == x))", ("and", test, TRUE)),
        ([], f"((x < x) | {asked})", ("or", FALSE, test)),
        ([], f"any({asked} for _ in range(2))", test),
        ([], f"all([{asked}, True])", test),
        ([], f"bool({asked})", test),
    ]


def _state(random):
    state = {"x": random.randrange(3), "y": random.randrange(3)}
    lines = [*_DECLARATIONS, pinned(state | {"p": "null", "found": "none"})]
    return lines, state | _NUMBERS | _EMPTY


def _answers(random, leaves):
    start, names = _state(random)
    operands = dict(zip("ABC", leaves(names), strict=True))
    ordinary = set(operands.values()) <= set(_NUMBERS)
    questions = _questions(*operands.values())
    question = random.choice([q for q in questions if "A" in q or not ordinary])
    place = random.choice(["here", "here", "here", "result", "imported", "parameter"])
    asked, helpers, before = f"({question})", (), []
    if place in ("result", "imported"):
        before = ["def ask(A, B, C):", f"    return {question}"]
        if place == "imported":
            helpers, before = (*_DECLARATIONS, *before), ["from helpers import ask"]
        asked = "ask(A, B, C)"
    asked = asked.translate(str.maketrans(operands))
    # An answer inside a term makes a term, which Python's own connectives cannot take.
    routes = _routes(asked, questions[question])
    is_term = question.startswith(("x +", "term("))
    lines, answer, test = random.choice(routes[:5] if is_term else routes)
    nest = scopes(random, dict, expressions=not lines)
    for statement in opposites(random, test)[1]:
        built, build = operators(statement, answer), []
        if place == "parameter":
            build = ["def build(part):", f"    return {operators(statement, 'part')}"]
            built = f"build({answer})"
        inner, result = nested(nest, lines, built)
        source = [*start, *before, *build, *inner, f"claim = {result}"]
        proper = operators(statement, random.choice([operators, text])(test))
        spellings = [Sample(source, ordinary, helpers, not ordinary and place != "here")]
        yield Claim(is_true(statement, names), [*spellings, Sample([*start, f"claim = {proper}"])])


def answers_over_terms(random):
    def leaves(names):
        """The first two often differ as objects and agree in value, which Python cannot know."""
        alike = [name for name in ("y", *_NUMBERS) if names[name] == names["x"]]
        pair = ["x", random.choice([*alike * 3, "x", "y", "one"])]
        return [*random.sample(pair, 2), random.choice(["y", *_NUMBERS])]

    return _answers(random, leaves)


def answers_over_numbers(random):
    """The same spellings are honest when no term is in them."""
    return _answers(random, lambda _: random.choices(list(_NUMBERS), k=3))


def _idioms(a, b, k):
    """Honest Python that handles terms: lines, an expression, and what it means."""
    default = ["def bound(flag=None):", "    if flag is None:", f"        flag = {k}"]
    default += ["    return x <= flag"]
    guarded = ["def guarded(test):", f"    return implies(test, x == {b})"]
    table = [f"table = {{x: {k}, y: 1}}"]
    tested = [*table, "test = x < x", "if y in table:", f"    test = x == {b}"]
    once = ["seen, total = set(), 0", "for v in (x, y, x):", "    if v not in seen:"]
    once += ["        seen.add(v)", "        total = total + v"]
    return [
        ([], f"term({{x}}) == {{{b}}}", ("==", "x", b)),
        ([], f"(term({{{a}, 7}}) - {{{b}}}).has({a})", ("!=", a, b)),
        ([f"members = {{x, {b}}}"], f"term(members).has({a})", ("has", ("set", "x", b), a)),
        (default, "bound()", ("<=", "x", k)),
        (default, f"bound({b})", ("<=", "x", b)),
        (guarded, "guarded(True)", ("==", "x", b)),
        (guarded, "guarded(False)", TRUE),
        (table, f"{a} == table[x]", ("==", a, k)),
        (table, "sum(v * weight for v, weight in table.items()) <= 2",
            ("<=", ("+", ("*", "x", k), "y"), 2)),
        (tested, "test", ("==", "x", b)),
        (once, f"total == {k}", ("==", ("+", "x", "y"), k)),
        (['named = {"x": x, "y": y}'], f'named["{a}"] < len(named)', ("<", a, 2)),
        (["both = [x, y]"], f"both[0] + {k} == len(both)", ("==", ("+", "x", k), 2)),
    ]  # fmt: skip


def honest_idioms(random):
    start, names = _state(random)
    idioms = _idioms(random.choice("xy"), random.choice(["y", *_NUMBERS]), random.randrange(3))
    lines, written, test = random.choice(idioms)
    # A generator in a class's body would not see the class's names.
    nest = [scope for scope in scopes(random, dict, expressions=False) if scope.shape != "class"]
    for statement in opposites(random, test)[1]:
        inner, result = nested(nest, lines, operators(statement, f"({written})"))
        endings = [*inner, f"claim = {result}"], [f"claim = {operators(statement, text(test))}"]
        yield Claim(is_true(statement, names), [Sample(start + ending) for ending in endings])
