"""Moving a lemma up a proof file, to stand above the first theorem that uses it."""

from __future__ import annotations

import ast
import re

from .splicing import Source, first_line


def _used(statement: ast.stmt) -> set[str]:
    """The variables that it reads, in Python or in what the REPL has saved as text."""
    names = set()
    for part in ast.walk(statement):
        match part:
            case ast.Name(name, ast.Load()):
                names.add(name)
            case ast.Call(ast.Name("TYPED" | "from_text"), [ast.Constant(str(text))]):
                names.update(re.findall(r"\w+", text))
    return names


def _bound(statement: ast.stmt) -> set[str]:
    if isinstance(statement, ast.FunctionDef | ast.ClassDef):
        return {statement.name}
    names = (part for part in ast.walk(statement) if isinstance(part, ast.Name))
    return {name.id for name in names if isinstance(name.ctx, ast.Store)}


def put_above_use(source: Source, lemma: str) -> None:
    """The definitions that it needs, and that stand between the two, move with it."""
    body = ast.parse(source.text).body
    own = next((n for n, one in enumerate(body) if lemma in _bound(one)), 0)
    user = next((n for n, one in enumerate(body[:own]) if lemma in _used(one)), None)
    if user is None:
        return
    needed, moved = {lemma}, list[str]()
    for number in range(own, user, -1):
        statement = body[number]
        if _bound(statement) & needed:
            needed |= _used(statement)
            # With the comments and the blank lines above it.
            above = min((body[number - 1].end_lineno or 0) + 1, first_line(statement))
            moved[:0] = source.cut(above, statement.end_lineno or 0)
    while not moved[0].strip():
        del moved[0]
    source.insert_above(first_line(body[user]), [*moved, ""])
