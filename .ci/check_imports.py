"""Fail if an import runs against the layers, leaves the trusted code, or closes a circle.

With `--lines`, count the trusted code by what it imports.
"""

import ast
import graphlib
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path

MAY_IMPORT = {
    "dsl": set(),
    "kernel": {"dsl"},
    "theories": {"dsl", "kernel"},
    "tactics": {"dsl", "kernel", "theories"},
    "explorer": {"dsl"},
    "cli": {"dsl", "kernel", "theories", "tactics", "explorer"},
}
TRUSTED = ("dsl.syntax.", "kernel.", "theories.")
BUILDERS = ("theories.logics.", "theories.algebras.")
LAZY = ("dsl", "theories")
"""These packages name their public names for the type checker, and import them only on demand."""
FOR_RGSEP = [
    "kernel.theorem",
    "kernel.smt.z3server",
    "theories.rgsep",
    *(f"theories.views.{rules}" for rules in ("statements", "structural", "control", "reuse")),
]
SHELL = [f"cli.{m}" for m in ("main", "leaving", "memory", "cores", "processes", "verify.command")]
Graph = dict[str, set[str]]


def is_trusted(module: str) -> bool:
    return module in LAZY or f"{module}.".startswith(TRUSTED) > f"{module}.".startswith(BUILDERS)


def files(root: Path) -> dict[str, Path]:
    found = (file for folder in MAY_IMPORT for file in sorted((root / folder).rglob("*.py")))
    names = ((".".join(file.relative_to(root).with_suffix("").parts), file) for file in found)
    return {name.removesuffix(".__init__"): file for name, file in names}


def imported(file: Path, root: Path) -> Iterator[str]:
    """The full names that the file imports anywhere, inside functions too."""
    package = ("viewproof", *file.relative_to(root).parts[:-1])
    for statement in ast.walk(ast.parse(file.read_bytes())):
        if isinstance(statement, ast.Import):
            yield from (alias.name for alias in statement.names)
        elif isinstance(statement, ast.ImportFrom):
            base = package[: len(package) + 1 - statement.level] if statement.level else ()
            for alias in statement.names:
                yield ".".join(filter(None, [*base, statement.module, alias.name]))


def graph(root: Path) -> Graph:
    """For each module, those of the package that it imports."""
    known = files(root)
    edges: Graph = {module: set() for module in known}
    for module, file in known.items():
        for name in imported(file, root):
            top, _, inner = name.partition(".")
            target = inner if inner in known or "." not in inner else inner.rpartition(".")[0]
            if top == "viewproof" and not (module in LAZY and name.endswith(".*")):
                # A public name of a lazy package brings in all that the package offers.
                offered = {"dsl": "dsl.api", "theories": "theories.logics.api"}
                edges[module].add(offered.get(target, target))
    return edges


def violations(root: Path) -> Iterator[str]:
    edges, paths = graph(root), files(root)
    for module, targets in edges.items():
        folder, file = module.partition(".")[0], paths[module].relative_to(root)
        for target in sorted(targets):
            if target.partition(".")[0] not in {folder, *MAY_IMPORT[folder]}:
                yield f"{file}: {folder} may not import {target}"
            elif is_trusted(module) and not is_trusted(target):
                yield f"{file}: trusted code may not import {target}"
    try:
        graphlib.TopologicalSorter(edges).prepare()
    except graphlib.CycleError as error:
        circle = error.args[1][::-1]
        yield f"{paths[circle[0]].relative_to(root)}: a circle of imports: {' -> '.join(circle)}"


def lines(root: Path, start: Iterable[str]) -> int:
    """Of these modules, of what they import, and of the packages that all those are in."""
    edges, paths, reached = graph(root), files(root), list(start)
    for module in reached:
        reached += {*edges[module], module.rpartition(".")[0] or module}.difference(reached)
    return sum(len(paths[module].read_bytes().splitlines()) for module in reached)


if __name__ == "__main__":
    folders = [argument for argument in sys.argv[1:] if argument != "--lines"]
    project = Path(folders[0] if folders else Path(__file__).parent.parent)
    found = list(violations(project))
    print("\n".join(found) or "imports run one way")
    if "--lines" in sys.argv:
        trusted = [module for module in files(project) if is_trusted(module)]
        proving = [m for m in trusted if not m.startswith("kernel.certificate")]
        shell = sum(len(files(project)[module].read_bytes().splitlines()) for module in SHELL)
        print(f"check: {lines(project, proving)} trusted lines", end=", ")
        print(f"of which an RGSep proof needs {lines(project, FOR_RGSEP)}")
        cache = len(files(project)["kernel.smt.cache"].read_bytes().splitlines())
        print(f"verify: {lines(project, trusted) - cache} trusted lines, and {shell} in its shell")
    sys.exit(bool(found))
