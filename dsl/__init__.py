"""The notation for terms, assertions, programs and libraries. See docs/dsl.md."""

from .errors import UsageError
from .formulas import Predicate, box, done, each, emp, exists, implies, ite, pts, todo, true
from .modules import AbstractPredicate, Let, ModuleSpec, Permission, Protocol
from .programs import (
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
from .shapes import LinkedList
from .values import (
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

__all__ = [
    "AbstractPredicate", "Assert", "Assume", "Atomic", "Block", "Bool", "Break", "Cell", "Constant",
    "Do", "Enum", "Field", "For", "Havoc", "If", "Int", "Iterate", "Let", "Library", "LinkedList",
    "Map", "ModuleSpec", "Option", "Permission", "Predicate", "Print", "Procedure", "Protocol",
    "Ref", "Region", "Return", "Seq", "Set", "Share", "Specification", "Tuple", "UsageError",
    "Variable", "While", "alloc", "box", "cas", "done", "each", "emp", "exists", "fetch_add",
    "forall", "free", "get_and_set", "implies", "is_thread", "ite", "mapof", "none", "null", "old",
    "pts", "setof", "skip", "some", "term", "threads", "tid", "todo", "true", "variables",
]  # fmt: skip
