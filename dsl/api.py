"""What `viewproof.dsl` offers, and the link from the builders to the parser."""

# ruff: noqa: F401
# mypy: implicit-reexport

from .notation import wrappers as _wrappers
from .notation.algebras import Algebra, Ghost
from .notation.formulas import (
    Predicate,
    box,
    done,
    each,
    emp,
    exists,
    implies,
    ite,
    pts,
    todo,
    true,
)
from .notation.modules import AbstractPredicate, Let, ModuleSpec, Permission, Protocol
from .notation.programs import (
    Assert,
    Assume,
    Atomic,
    Block,
    Break,
    Do,
    For,
    Havoc,
    If,
    Iterate,
    Library,
    Print,
    Procedure,
    Return,
    Specification,
    While,
    alloc,
    free,
    skip,
)
from .notation.relational import arem, effect, hide_a, hide_w, lifted, split_and, wf
from .notation.shapes import GrowingList, LinkedList
from .notation.values import (
    Bool,
    Cell,
    Constant,
    Enum,
    Field,
    Int,
    Map,
    Option,
    Ref,
    Region,
    Seq,
    Set,
    Share,
    Tuple,
    Variable,
    cas,
    fetch_add,
    forall,
    get_and_set,
    is_thread,
    mapof,
    none,
    null,
    old,
    setof,
    some,
    term,
    threads,
    tid,
    variables,
)
from .syntax.errors import UsageError


def _read(text: str, as_command: bool) -> object:
    from .text import parser  # Importing lark is slow, and many files have no text.

    return parser.parse_command(text) if as_command else parser.parse(text)


_wrappers.Text.read = _read
