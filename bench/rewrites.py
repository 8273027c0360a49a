"""Check every case study in rewritten forms that mean the same, with its scripts as they are.

`python bench/rewrites.py [FILE...]` prints what is lost or slow, and the table of the docs.
"""

import json
import os
import re
import string
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from zlib import crc32

from clock import cpu_seconds
from viewproof import tactics
from viewproof.cli.load.loading import load
from viewproof.cli.memory import collect_rarely
from viewproof.dsl.notation import formulas, modules, programs, shapes, values, wrappers
from viewproof.dsl.syntax import assertions as a
from viewproof.dsl.syntax.logic import and_, conjuncts, not_
from viewproof.dsl.syntax.node import walk
from viewproof.dsl.syntax.record import replace
from viewproof.theories import RGSep, RGSimT

PROOFS = Path(__file__).parents[1] / "proofs"
SLOWER, NOISE, LIMIT = 3, 0.1, 120
"""A theorem may take so many times as long, plus some seconds. A file gets LIMIT seconds."""


def around(owner, name, change):
    """Replace a function by `change`, which gets the original as its first argument."""
    original = getattr(owner, name)
    setattr(owner, name, lambda *args, **keywords: change(original, *args, **keywords))


def swapping(*connectives):
    def swapped(build, name, left, right):
        return build(name, right, left) if name in connectives else build(name, left, right)

    around(wrappers, "_spatial", swapped)


def conjuncts_reordered():
    swapping("mul", "and")
    around(a, "pure", lambda pure, fact: pure(and_(*conjuncts(fact)[::-1])))


def actions_reordered():
    def backwards(named):
        return dict(reversed(named.items()))

    for logic in (RGSep, RGSimT):
        around(logic, "__init__", lambda init, *args, **named: init(*args, **backwards(named)))
    around(modules.Protocol, "__init__", lambda init, *args: init(*args[:3], backwards(args[3])))


def methods_reordered():
    def reordered(init, self, *methods, **rest):
        init(self, *methods[::-1], **rest)

    around(programs.Library, "__init__", reordered)
    around(
        modules.ModuleSpec, "__init__", lambda init, s, name, *t, **r: init(s, name, *t[::-1], **r)
    )


def names_changed():
    """The new names sort the other way round."""
    letters = string.ascii_letters
    mirror = str.maketrans(letters, letters[25::-1] + letters[:25:-1])
    renamed = {}

    def new(name):
        return name if name in ("when", "post", "variant") else f"{name.translate(mirror)}0"

    def with_new_keywords(tactic, *args, **named):
        return tactic(*args, **{new(name): value for name, value in named.items()})

    def in_text(step):
        return re.sub(r"\w+", lambda word: renamed.get(word[0], word[0]), step)

    def variable(var, name, sort, role):
        return var(name if role == "constant" else renamed.setdefault(name, new(name)), sort, role)

    around(values, "Var", variable)
    for name in ("ACTION", "APPLY", "ATOMIC", "CALL", "EXISTS", "SPECULATE"):
        around(tactics, name, with_new_keywords)
    around(tactics, "AT", lambda at, step, *hints, **rest: at(in_text(step), *hints, **rest))


def predicates_inlined():
    def inlined(apply, *args):
        formula = apply(*args)
        # A user cannot inline a recursive predicate, nor that of a ready-made shape.
        if not isinstance(formula.node, a.Apply) or formula.node.predicate in shapes.MADE:
            return formula
        return wrappers.Formula(formula.node.unfolded())._written_with(formula)

    around(formulas.Predicate, "__call__", inlined)
    tactics.UNFOLD = lambda *_: []  # Nothing is left to unfold.


def tests_negated():
    def swapped(node):
        return replace(node, test=not_(node.test), then=node.otherwise, otherwise=node.then)

    def start(init, self, *args):
        init(self, *args)
        self.node = swapped(self.node)

    def finish(otherwise, self, *commands):
        plain = object.__new__(programs.If)
        plain.node = swapped(self.node)
        return programs.Code(swapped(otherwise(plain, *commands).node))

    around(programs.If, "__init__", start)
    around(programs.If, "Else", finish)


REWRITES = {
    "as written": lambda: None,
    "conjuncts reordered": conjuncts_reordered,
    "disjuncts reordered": partial(swapping, "or"),
    "actions reordered": actions_reordered,
    "methods reordered": methods_reordered,
    "names changed": names_changed,
    "predicates inlined": predicates_inlined,
    "tests negated": tests_negated,
}


def check_here(rewrite, path):
    """Print each theorem's digest, status and CPU seconds. It changes the notation for good."""
    collect_rarely()
    REWRITES[rewrite]()
    for proof in load(Path(path)).proofs:
        started = cpu_seconds()
        status = proof.result.status
        seconds = cpu_seconds() - started
        parts = walk(proof.statement, declarations=True)
        digest = crc32(
            " ".join(f"{type(part).__name__}{getattr(part, 'name', 0)}" for part in parts).encode()
        )
        print(json.dumps([proof.name, digest, status, seconds]))


def checked(rewrite, path):
    command = [sys.executable, "-u", __file__, "--here", rewrite, str(path)]
    try:
        output = subprocess.run(command, stdout=subprocess.PIPE, timeout=LIMIT).stdout
    except subprocess.TimeoutExpired as stopped:
        output = stopped.stdout or b""
    return {name: rest for name, *rest in map(json.loads, output.splitlines())}


def compared(path):
    """For each rewrite, and each theorem that it changes: "slow", or its status."""
    originals = checked("as written", path)
    for rewrite in list(REWRITES)[1:] if originals else ():
        results = checked(rewrite, path)
        for name, (digest, _, seconds) in originals.items():
            new, status, now = results.get(name, ("", "not checked", 0))
            slow = status == "proved" and now > SLOWER * seconds + NOISE
            if new != digest or status != "proved":
                yield rewrite, f"{path.parent.name}/{path.name} {name}", "slow" if slow else status


def main(paths):
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        rows = [row for found in pool.map(lambda path: [*compared(path)], paths) for row in found]
    for rewrite, theorem, status in rows:
        if status != "proved":
            print(f"{status}: {theorem}, with {rewrite}")
    print(
        "\n| Rewrite | Theorems | Proved in time | Proved, but slow | Lost |\n|---|---|---|---|---|"
    )
    for rewrite in list(REWRITES)[1:]:
        found = [status for kind, _, status in rows if kind == rewrite]
        proved, slow = found.count("proved"), found.count("slow")
        print(f"| {rewrite} | {len(found)} | {proved} | {slow} | {len(found) - proved - slow} |")


if __name__ == "__main__" and sys.argv[1:2] == ["--here"]:
    check_here(*sys.argv[2:])
elif __name__ == "__main__":
    main([*map(Path, sys.argv[1:])] or sorted(PROOFS.glob("*/*.py")))
