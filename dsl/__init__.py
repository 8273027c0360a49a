"""The notation for terms, assertions, programs and libraries. See docs/dsl.md."""

from .algebras import Algebra, Ghost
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
from .relational import arem, effect, hide_a, hide_w, lifted, split_and, wf
from .shapes import GrowingList, LinkedList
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
