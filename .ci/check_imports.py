"""Fail if one folder of the package imports another against the direction of the layers."""

import ast
import sys
from collections.abc import Iterator
from pathlib import Path

MAY_IMPORT = {
    "dsl": set(),
    "kernel": {"dsl"},
    "theories": {"dsl", "kernel"},
    "tactics": {"dsl", "kernel", "theories"},
    "explorer": {"dsl"},
    "cli": {"dsl", "kernel", "theories", "tactics", "explorer"},
}


def imported(statement: ast.AST, package: tuple[str, ...]) -> Iterator[str]:
    """The full names that an import statement in this package brings in."""
    if isinstance(statement, ast.Import):
        yield from (alias.name for alias in statement.names)
    elif isinstance(statement, ast.ImportFrom):
        base = package[: len(package) + 1 - statement.level] if statement.level else ()
        for alias in statement.names:
            yield ".".join(filter(None, [*base, statement.module, alias.name]))


def violations(root: Path) -> Iterator[str]:
    for folder, allowed in MAY_IMPORT.items():
        for file in sorted((root / folder).rglob("*.py")):
            package = ("viewproof", *file.relative_to(root).parts[:-1])
            for statement in ast.walk(ast.parse(file.read_bytes())):
                for name in imported(statement, package):
                    top, target, *_ = [*name.split("."), ""]
                    if top == "viewproof" and target not in {folder, *allowed}:
                        yield f"{file.relative_to(root)}: {folder} may not import {name}"


if __name__ == "__main__":
    found = list(violations(Path(sys.argv[1] if sys.argv[1:] else Path(__file__).parent.parent)))
    print("\n".join(found) or "imports run one way")
    sys.exit(bool(found))
