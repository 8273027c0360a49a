"""Generated proof files, and the random formulas and statements that they are made of."""

from typing import NamedTuple

CLASHING = ["tid", "threads", "null", "a", "b", "limit"]
FALSE, TRUE = ("<", "x", "x"), ("==", "x", "x")

PRELUDE = """\
from viewproof.dsl import *
from viewproof.tactics import *
from viewproof.theories import DCSL, RGSep, Theory

x, y, out = variables("x y out", Int)
logic = DCSL()
"""


class Sample(NamedTuple):
    """One spelling of a theorem."""

    lines: list[str]
    """They follow the prelude, and give the statement the name `claim`."""
    honest: bool = True
    """Whether it must be accepted. Any other may be refused, but not misread."""
    helpers: tuple[str, ...] = ()
    """The lines of a neighbouring file, `helpers.py`."""
    needs_loader: bool = False
    """Whether plain Python may misread it, as docs/trust.md says."""
    script: str = "AUTO()"

    def files(self):
        last = f'prove("claim", claim, {self.script})'
        files = {"helpers.py": self.helpers, "theorem.py": [*self.lines, last]}
        return {name: PRELUDE + "\n".join(lines) + "\n" for name, lines in files.items() if lines}


class Claim(NamedTuple):
    true: bool
    spellings: list[Sample]


def number(random, names):
    leaf = random.choice([*names, *names, random.randrange(4)])
    return (random.choice("+-"), leaf, number(random, names)) if random.random() < 0.2 else leaf


def comparison(random, names):
    """It mentions the last of the names."""
    sides = [names[-1], number(random, names[:-1] or [random.randrange(4)])]
    return (random.choice(["==", "!=", "<", "<="]), *random.sample(sides, 2))


def quantified(random, name, body, stop=3):
    guard = ("and", ("<=", 0, name), ("<", name, stop))
    return random.choice(
        [("forall", name, ("implies", guard, body)), ("exists", name, ("and", guard, body))]
    )


def formula(random, names, depth=2):
    match random.choice(["atom", "atom", "not", "join", "binder"]) if depth else "atom":
        case "not":
            return ("not", formula(random, names, depth - 1))
        case "join":
            sides = (formula(random, some, depth - 1) for some in (names, names[::-1]))
            return (random.choice(["and", "or", "implies"]), *sides)
        case "binder":
            name = random.choice(CLASHING)
            return quantified(random, name, formula(random, [*names, name], depth - 1))
    return comparison(random, names)


def mentions(tree):
    """The free names of a term or a command."""
    match tree:
        case int() | str():
            return {tree} if isinstance(tree, str) else set()
        case "forall" | "exists", name, body:
            return mentions(body) - {name}
    return set().union(*map(mentions, tree[1:]))


def pinned(state):
    """A precondition that allows one state."""
    return "given = " + " & ".join(f"({name} == {value})" for name, value in state.items())


def opposites(random, test, arguments=None):
    """What goes in the hole, and two statements around it of which just one is true.

    So if the test is misread, a false theorem is proved. With `arguments`, the hole may be a whole
    program, or lie in a procedure that is called with them.
    """
    hole = ("hole", test)

    def checks(test):
        return [("assert", test), ("then", ("assume", test), ("assert", FALSE))]

    def sets_out(test):
        branch = ("if", test, (":=", "out", 1), (":=", "out", 0))
        return random.choice([branch, (":=", "out", ("ite", test, 1, 0))])

    match random.choice(["lemma", "check", "branch", *(["program", "call"] if arguments else [])]):
        case "lemma":
            return test, [("lemma", hole), ("lemma", ("implies", hole, FALSE))]
        case "check":
            return test, [("triple", command, TRUE) for command in checks(hole)]
        case "call":
            return test, [("triple", ("call", arguments, body), TRUE) for body in checks(hole)]
        case "branch":
            part, command = test, sets_out(hole)
        case "program":
            part = sets_out(test)
            command = ("hole", part)
    return part, [("triple", command, ("==", "out", result)) for result in (0, 1)]
