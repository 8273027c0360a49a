"""What the generic tactics ask a logic. Nothing here is trusted."""

from __future__ import annotations

import importlib.util
from collections.abc import Callable, Iterable
from functools import cache
from typing import Any

from ...dsl.syntax.node import Node
from ...dsl.syntax.record import Identified, record

_TACTICS = __name__.rpartition(".core.")[0]


@record
class Strategy(Identified):
    """The defaults suit a plain view monoid, such as DCSL."""

    suspicions: Callable[[Any], Iterable[Any]] = lambda monoid: ()


@cache
def _of_logic(folder: str) -> Strategy:
    if importlib.util.find_spec(f"{_TACTICS}.{folder}") is None or folder == "views":
        return Strategy()
    found: Strategy = importlib.import_module(f"{_TACTICS}.{folder}.strategy").STRATEGY
    return found


def strategy_for(item: Node) -> Strategy:
    """For a goal or a monoid from `theories/X`, the `STRATEGY` of `tactics/X/strategy.py`."""
    module = type(getattr(item, "monoid", item)).__module__
    return _of_logic(module.partition(".theories.")[2].partition(".")[0] or "views")
