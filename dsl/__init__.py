"""The notation for terms, assertions, programs and libraries. See docs/dsl.md."""

# ruff: noqa: F403

import importlib
from functools import cache
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .api import *


@cache
def _offered() -> dict[str, Any]:
    api = vars(importlib.import_module(".api", __name__))
    return {name: api[name] for name in sorted(api) if not name.startswith("_")}


def __getattr__(name: str) -> Any:
    """The names come on demand, so that importing trusted code does not load the notation."""
    if name == "__all__":
        return list(_offered())
    if name.startswith("_") or name not in _offered():
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return _offered()[name]


def __dir__() -> list[str]:
    return [*globals(), *_offered()]
