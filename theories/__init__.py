"""The logics. Each makes statements for `prove`: triples, lemmas and linearizability."""

# ruff: noqa: F403, F405

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .logics.api import *

__all__ = ["CAP", "DCSL", "QED", "Guess", "RGSep", "RGSimT", "Theory"]


def __getattr__(name: str) -> Any:
    """The names come on demand, so that importing trusted code does not load the notation."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(".logics.api", __name__), name)


def __dir__() -> list[str]:
    return [*globals(), *__all__]
