"""Compiling the user's Python."""

from __future__ import annotations

import ast
from types import CodeType


def compile_marked(
    source: str | bytes | ast.Module | ast.Expression, file: str, mode: str
) -> CodeType:
    """As the built-in `compile`, for all code of the user's that viewproof runs."""
    code: CodeType = compile(source, file, mode, dont_inherit=True)
    return code
