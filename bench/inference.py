"""What inference finds: each library's proof, with its points struck out and then its actions too.

    python bench/inference.py [FILE...]

Only the thread's own points are struck out. With the actions go the `ACTION` hints, and the updates
of a ready-made list. In that table a figure is the CPU time of one theorem, in its own process.
"""

import json
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

from clock import cpu_seconds
from rewrites import around
from run import RUNS, VIEWPROOF, checking, measure, table
from viewproof import tactics
from viewproof.cli.load.loading import load
from viewproof.cli.memory import collect_rarely
from viewproof.dsl import GrowingList, LinkedList
from viewproof.dsl.syntax.errors import here
from viewproof.theories import RGSep, RGSimT

PROOFS, LIMIT = Path(__file__).parents[1] / "proofs", 120
WAYS = ("as written", "without points", "without actions either")
BARE = (
    "rgsep/cas_counter.py",
    "rgsep/treiber_stack.py",
    "rgsimt/treiber_stack.py",
    "rgsimt/ms_queue.py",
)


def strike_points():
    around(tactics, "LP", lambda lp, *args, **named: lp(*args, **named) if args else [])


def strike_actions():
    def struck(update, *args):
        loading = sys._getframe(2).f_code.co_filename == here().file
        return [] if loading else update(*args)

    for logic in (RGSep, RGSimT):
        around(
            logic, "__init__", lambda init, *args, **_: init(*args[:2], *[...] * (len(args) > 1))
        )
    for shape, names in ((LinkedList, "insert retire remove"), (GrowingList, "start")):
        for name in names.split():
            around(shape, name, struck)
    tactics.ACTION = lambda *_, **__: []


def check_here(way, path):
    collect_rarely()
    if way != WAYS[0]:
        strike_points()
    if way == WAYS[2]:
        strike_actions()
    for proof in load(Path(path)).proofs:
        monoid = getattr(proof.statement, "monoid", None)
        library = proof.statement.claim.kind in ("linearizable", "lock-free")
        if library and type(monoid).__name__ in ("RelyGuarantee", "Simulation"):
            started, status = cpu_seconds(), proof.result.status
            seconds = cpu_seconds() - started
            print(json.dumps([proof.name, seconds if status == "proved" else status]), flush=True)


def checked(way, path):
    command = [sys.executable, __file__, "--here", way, str(path)]
    try:
        output = subprocess.run(command, stdout=subprocess.PIPE, timeout=LIMIT).stdout
    except subprocess.TimeoutExpired as stopped:
        output = stopped.stdout or b""
    return dict(map(json.loads, output.splitlines()))


def rows(paths):
    for path in paths:
        first = checked(WAYS[0], path)
        others = [checked(way, path) for way in WAYS[1:] if first]
        for name, seconds in first.items():
            if isinstance(seconds, float):
                rest = (results.get(name, "not checked") for results in others)
                yield f"{path.parent.name}/{path.name}", name, seconds, *rest


def beside_written_out():
    """Whole processes, taking turns."""
    for name in BARE:
        with tempfile.TemporaryDirectory() as folder:
            written = Path(folder, "written.py")
            written.write_bytes(measure([*VIEWPROOF, "infer", str(PROOFS / name)], runs=1)[2])
            commands = checking(name, "--jobs", "1"), checking(written, "--jobs", "1")
            rounds = [[measure(one, runs=1)[0] for one in commands] for _ in range(RUNS)]
        bare, full = map(statistics.median, zip(*rounds, strict=True))
        yield name, bare, full, f"{bare / full:.1f}"


if __name__ == "__main__" and sys.argv[1:2] == ["--here"]:
    check_here(*sys.argv[2:])
elif __name__ == "__main__":
    table(["File", "As it is", "As `infer` writes it out", "Ratio"], beside_written_out())
    files = [*map(Path, sys.argv[1:])] or sorted(PROOFS.glob("rgs*/*.py"))
    table(["File", "Theorem", *(way.capitalize() for way in WAYS)], rows(files))
