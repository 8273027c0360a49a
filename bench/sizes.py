"""Lines of code in a proof file and in the files that it imports."""

import ast
import io
import tokenize
from pathlib import Path

_LAYOUT = (tokenize.NL, tokenize.NEWLINE, tokenize.INDENT, tokenize.DEDENT, tokenize.ENDMARKER)


def _own_lines(text, tree):
    lines = set()
    for token in tokenize.generate_tokens(io.StringIO(text).readline):
        if token.type not in (*_LAYOUT, tokenize.COMMENT):
            lines.update(range(token.start[0], token.end[0] + 1))
    for node in ast.walk(tree):
        if isinstance(node, ast.Module | ast.FunctionDef) and ast.get_docstring(node):
            lines -= set(range(node.body[0].lineno, node.body[0].end_lineno + 1))
    return len(lines)


def lines_of_code(path: Path, seen=None):
    """Blank lines, comments and docstrings do not count. A neighbour counts once, and whole."""
    seen = set() if seen is None else seen
    if path in seen or not path.exists():
        return 0
    seen.add(path)
    text = path.read_text(encoding="utf-8")
    tree = ast.parse(text)
    modules = [node.module for node in ast.walk(tree) if isinstance(node, ast.ImportFrom)]
    files = [f"{module.replace('.', '/')}.py" for module in modules]
    imported = (folder / file for file in files for folder in path.parents[:2])
    return _own_lines(text, tree) + sum(lines_of_code(other, seen) for other in imported)
