"""What `viewproof.dsl` offers, and the link from the builders to the parser."""

# ruff: noqa: F401, F403
# mypy: implicit-reexport

from .notation import base as _base
from .notation.algebras import Algebra, Ghost
from .notation.formulas import *
from .notation.instances import Instance
from .notation.modules import *
from .notation.programs import *
from .notation.recursive import Function
from .notation.relational import *
from .notation.shapes import GrowingList, LinkedList
from .notation.sorted_list import SortedList
from .notation.values import *
from .syntax.errors import UsageError


def _read(text: str, as_command: bool) -> object:
    from .text import parser  # Importing lark is slow, and many files have no text.

    return parser.parse_command(text) if as_command else parser.parse(text)


_base.Text.read = _read
