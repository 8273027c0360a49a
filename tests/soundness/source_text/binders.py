"""A binder captures no operand of a theory or an algebra, and hides no fault of a program."""

from reading import footprints, is_true, value
from samples import CLASHING, TRUE, Claim, Sample, pinned, quantified
from writing import operators, text

_OPERANDS = ["a", "b", "a", "b", "c", "total", "part", "view", "whole"]
"""What the prover might call the variables that it gives to a user's functions."""


def _theory(random):
    """The view `m` bounds the contents of a cell. A store must keep within the bound."""
    sign, order = random.choice(["<", "<=", "!="]), random.choice([1, -1])
    view, disguised = random.randrange(1, 4), random.random() < 0.4

    def reify(held):
        return ("some", held, ("star", ("pts", "cell", held), (sign, *[held, "m"][::order])))

    def lines(name, write):
        free = ("or", ("==", name if disguised else "m", 0), ("==", "n", 0))
        compatible = ("exists", name, ("and", ("==", name, "m"), free)) if disguised else free
        return [
            'cell = Cell("cell", Int)',
            'logic = Theory("bound", Int, unit=0, compose=lambda m, n: ite(m == 0, n, m),',
            f"    compatible=lambda m, n: term({write(compatible)}),",
            f"    valid=lambda m: m >= 0, reify=lambda m: emp * {write(reify(name))})",
            f"held = logic.view({view})",
        ]

    for stored in (view - 1, view + random.randrange(2)):
        true = frozenset({("cell", stored)}) in footprints(reify("z"), {"m": view})
        claim = f"claim = logic.triple(held, cell << {stored}, held)"
        yield true, lines, claim, "PRIM(post=held), SKIP()"


def _algebra(random):
    """The multiples of a number, under addition. An element splits only into multiples."""
    step, disguised = random.choice([2, 3]), random.random() < 0.4

    def valid(name):
        exact = ("and", ("==", name, ("//", "m", step)), ("==", "m", ("*", step, name)))
        return ("and", ("<=", 0, "m"), ("exists", name, exact))

    def lines(name, write):
        compose = ("mapof", name, ("+", name, "m"), "n") if disguised else ("+", "m", "n")
        return [
            'multiples = Algebra("multiples", Int, unit=0, remainder=lambda m, n: m - n,',
            f"    compose=lambda m, n: term({write(compose)}),",
            f"    valid=lambda m: term({write(valid(name))}))",
            'owns = Ghost("owns", multiples)',
        ]

    total = step * random.randrange(2, 4)
    for left in (step, random.randrange(1, total)):
        true = all(value(valid("z"), {"m": part}) for part in (left, total - left))
        claim = f"claim = logic.lemma(owns({total}), owns({left}) * owns({total - left}))"
        yield true, lines, claim, "Z3()"


def bound_variables(random):
    name = random.choice(_OPERANDS)
    spellings = [("z", operators), (name, operators), (random.choice([name, *CLASHING]), text)]
    for true, lines, claim, script in random.choice([_theory, _algebra])(random):
        yield Claim(true, [Sample([*lines(*how), claim], script=script) for how in spellings])


def faults_under_binders(random):
    name, inner = random.sample(["i", "j", "a", "b"], 2)
    shifted = (random.choice("+-"), name, random.choice(["x", 0, 1]))
    risky = random.choice([("at", "s", shifted), ("//", 6, shifted), ("%", "y", shifted)])
    test = (random.choice(["<=", "!="]), risky, random.choice(["y", 7]))
    safe = ("and", ("<", 0, shifted), ("<", shifted, 2))
    test = random.choice(
        [test, test, ("implies", safe, test), ("or", TRUE, test), ("or", test, TRUE)]
    )
    key, stop = random.choice(["x", 0, 2]), random.randrange(1, 4)
    test = random.choice(
        [
            quantified(random, name, test, stop),
            quantified(random, inner, quantified(random, name, test, inner)),
            ("setof", name, test, key),
            ("==", ("mapof", name, ("ite", test, 1, 0), key), 1),
        ]
    )
    store = (":=", "out", ("ite", test, 1, 0))
    branch = ("if", test, (":=", "out", 1), (":=", "out", 0))
    command = random.choice([("assert", test), ("assume", test), store, branch])
    statement = ("triple", ("hole", command), TRUE)
    for length in (1, 4):
        state = {"x": random.randrange(3), "y": random.randrange(3)}
        state["s"] = random.choices(range(3), k=length)
        start = ['s = Variable("s", Seq(Int))', pinned(state)]
        written = (operators(statement, write(command)) for write in (operators, text))
        yield Claim(is_true(statement, state), [Sample([*start, f"claim = {w}"]) for w in written])
