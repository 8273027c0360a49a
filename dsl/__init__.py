"""The notation for terms, assertions, programs and libraries. See docs/dsl.md."""

# ruff: noqa: F403, F405

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .api import *

__all__ = [
    "AbstractPredicate", "Algebra", "Assert", "Assume", "Atomic", "Block", "Bool", "Break", "Cell",
    "Constant", "Do", "Enum", "Field", "For", "Ghost", "GrowingList", "Havoc", "If", "Int",
    "Iterate", "Let", "Library", "LinkedList", "Map", "ModuleSpec", "Option", "Permission",
    "Predicate", "Print", "Procedure", "Protocol", "Ref", "Region", "Return", "Seq", "Set", "Share",
    "Specification", "Tuple", "UsageError", "Variable", "While", "alloc", "arem", "box", "cas",
    "done", "each", "effect", "emp", "exists", "fetch_add", "forall", "free", "get_and_set",
    "hide_a", "hide_w", "implies", "is_thread", "ite", "lifted", "mapof", "none", "null", "old",
    "pts", "setof", "skip", "some", "split_and", "term", "threads", "tid", "todo", "true",
    "variables", "wf",
]  # fmt: skip


def __getattr__(name: str) -> Any:
    """The names come on demand, so that importing trusted code does not load the notation."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(".api", __name__), name)


def __dir__() -> list[str]:
    return [*globals(), *__all__]
