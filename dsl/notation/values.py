"""The notation for sorts, declarations and terms."""

from __future__ import annotations

from typing import Literal

from ..syntax.assertions import ANYTHING
from ..syntax.errors import UsageError
from ..syntax.signatures import arguments, binder, op, settled, update
from ..syntax.sorts import BOOL, INT, REF, REGION, SHARE, Sort, compound, key_sort
from ..syntax.terms import NULL, THREADS, TID, Kind, Lit, Old, Read, Resource, Term, Var
from .base import Wrapper, as_instance, describe, one_or_more, parsed
from .facts import fact_of
from .slips import NoAttribute, notation, refusal
from .wrappers import Expr, Formula, as_term, as_variables

__all__ = [
    "Bool", "Cell", "Constant", "Enum", "Field", "Int", "Map", "Option", "Ref", "Region", "Seq",
    "Set", "Share", "Tuple", "Variable", "cas", "fetch_add", "forall", "get_and_set", "is_thread",
    "mapof", "none", "null", "old", "setof", "some", "term", "threads", "tid", "variables",
]  # fmt: skip

Int, Bool, Ref, Share, Region = INT, BOOL, REF, SHARE, REGION
"""Unbounded integers, booleans, addresses, rationals, and the names of regions."""
tid = Expr(TID)
"""The running thread's number, from 1 to `threads`."""
threads = Expr(THREADS)
"""How many threads there are: any number from 1 up."""
null = Expr(NULL)
"""The address at which there is no cell."""
none = Expr(op("none"))
"""The option that holds nothing."""


def checked_name(name: object) -> str:
    if not isinstance(name, str) or not name or not name.isprintable() or "`" in name:
        raise UsageError(
            f"a name is a non-empty, printable string without a backquote, not {describe(name)}"
        )
    return "".join(name)  # Not a subclass of str, such as a StrEnum.


def _names(given: object) -> tuple[str, ...]:
    """A list of names, or one string with spaces or commas between them."""
    listed = given.replace(",", " ").split() if isinstance(given, str) else given
    return tuple(map(checked_name, one_or_more(listed)))


class Enum(Wrapper[Sort]):
    """`Status = Enum("Status", "empty full")` is a sort, and `Status.empty` a member of it."""

    @notation
    def __init__(self, name: str, members: object) -> None:
        listed = _names(members)
        if not listed or len(set(listed)) < len(listed):
            raise UsageError(f"{name} needs one or more members, all different")
        super().__init__(Sort("Enum", (), checked_name(name), listed))

    def _usage(self) -> str:
        return f"a member is written {self}.{self.node.members[0]}"

    def __getitem__(self, member: object) -> Expr:
        if not isinstance(member, str) or member not in self.node.members:
            raise NoAttribute(f"{self} has no member {member}: only {', '.join(self.node.members)}")
        return Expr(Lit(checked_name(member), self.node))

    def __getattr__(self, member: str) -> Expr:
        if member.startswith("__") or member == "node":
            raise AttributeError(member)
        return self[member]


def as_sort(value: object) -> Sort:
    if isinstance(value, Enum):
        return value.node
    return as_instance(value, Sort, "a sort such as Int, Ref or Seq(Int)")


class SortConstructor:
    """`Seq(Int)`; or `Seq[Int]`, as it is printed."""

    def __init__(self, kind: str) -> None:
        self._kind = kind

    def __call__(self, *parts: object) -> Sort:
        return compound(self._kind, *map(as_sort, parts))

    def __getitem__(self, parts: object) -> Sort:
        return self(*parts) if isinstance(parts, tuple) else self(parts)

    def __repr__(self) -> str:
        return self._kind


Option, Tuple, Set, Map, Seq = map(SortConstructor, ["Option", "Tuple", "Set", "Map", "Seq"])
"""Sets may be infinite, maps are total, and sequences are finite."""


@notation
def Variable(name: str, sort: object, *, source: bool = False) -> Expr:
    """A variable: local to a procedure's call in a program, logical elsewhere.

    With `source` it belongs to the source program of a refinement.
    """
    return Expr(Var(checked_name(name), as_sort(sort), "source" if source else "variable"))


@notation
def variables(names: object, sort: object, *, source: bool = False) -> tuple[Expr, ...]:
    """`x, y = variables("x y", Int)`.

    >>> a, b = variables("a b", Int)
    >>> a + b
    a + b
    """
    return tuple(Variable(name, sort, source=source) for name in _names(names))


@notation
def Constant(name: str, sort: object) -> Expr:
    """An unknown value that is the same for all threads and at all times."""
    return Expr(Var(checked_name(name), as_sort(sort), "constant"))


def as_keys(given: object) -> tuple[Sort, ...]:
    """The sorts of a family's keys: one, or a list of them."""
    return tuple(key_sort(as_sort(key)) for key in one_or_more(given))


def read(resource: Resource, *key: Term) -> Read:
    return Read(resource, arguments(resource.name, resource.keys, key), resource.sort)


def _resource(name: str, sort: object, keys: object, abstract: bool, ghost: bool) -> Resource:
    if abstract and ghost:
        raise UsageError(f"{name} cannot be both abstract and ghost")
    kind: Kind = "abstract" if abstract else "ghost" if ghost else "concrete"
    return Resource(checked_name(name), kind, as_keys(keys), as_sort(sort))


@notation
def Cell(name: str, sort: object, *, abstract: bool = False, ghost: bool = False) -> Expr:
    """One global cell: of the program, of its specification (abstract) or of the proof (ghost).

    >>> lock = Cell("lock", Bool)
    >>> lock << True
    lock := True
    """
    return Expr(read(_resource(name, sort, [], abstract, ghost)))


class Field(Wrapper[Resource]):
    """A cell for each key: `val[node]` for a field of records, or with `key=Int` an array.

    >>> slot = Field("slot", Int, key=Int)
    >>> slot[tid] << 0
    slot[tid] := 0
    """

    @notation
    def __init__(
        self,
        name: str,
        sort: object,
        key: object = REF,
        *,
        abstract: bool = False,
        ghost: bool = False,
    ) -> None:
        if not one_or_more(key):
            raise UsageError(f"a Field needs a key; for a single cell write Cell({name!r}, sort)")
        super().__init__(_resource(name, sort, key, abstract, ghost))

    __setitem__ = refusal("Python's `=` makes no command; write {}[key] << value")

    def _usage(self) -> str:
        return f"one of its cells is written {self}[key]"

    def __getitem__(self, key: object) -> Expr:
        keys = key if isinstance(key, tuple) and len(self.node.keys) > 1 else (key,)
        return Expr(read(self.node, *map(as_term, keys)))


@notation
def term(value: object, sort: object = None) -> Expr:
    """A Python value or a string as a term; the sort settles `None`, `[]` and `set()`.

    >>> term({1, 2}).has(x)
    x in {1, 2}
    """
    return Expr(as_term(value, None if sort is None else as_sort(sort)))


@notation
def some(value: object) -> Expr:
    """The option that holds this value."""
    return Expr(op("some", as_term(value)))


def _bind(name: Literal["forall", "setof", "mapof"], bound: object, body: object) -> Expr:
    return Expr(binder(name, as_variables(bound), as_term(body)))


@notation
def forall(bound: object, fact: object) -> Expr:
    """A fact about all values of a variable, or of a list of them."""
    fact = parsed(fact)
    if isinstance(fact, Formula) and fact.node != ANYTHING and fact_of(fact.node) is None:
        raise UsageError(f"forall takes a fact; for `{fact}` write each(variable, test, assertion)")
    return _bind("forall", bound, fact)


@notation
def setof(bound: object, test: object) -> Expr:
    """The set of all values that pass the test."""
    return _bind("setof", bound, test)


@notation
def mapof(bound: object, value: object) -> Expr:
    """The map that takes each key to the value."""
    return _bind("mapof", bound, value)


@notation
def is_thread(number: object) -> Expr:
    """The number is that of a thread: it lies from 1 to `threads`."""
    value = as_term(number, INT)
    return Expr(op("and", op("le", Lit(1, INT), value), op("le", value, THREADS)))


@notation
def old(value: object) -> Expr:
    """In a hint for a step: the value before the step."""
    body = settled(as_term(value))
    return Expr(Old(body, body.sort))


@notation
def cas(cell: object, expected: object, new: object) -> Expr:
    """Compare and swap; true if it swapped.

    >>> If(cas(count, x, x + 1), Break())
    if cas(count, x, x + 1) { break }
    """
    return Expr(update("cas", as_term(cell), as_term(expected), as_term(new)))


@notation
def get_and_set(cell: object, new: object) -> Expr:
    """Store a value and give the previous one."""
    return Expr(update("get_and_set", as_term(cell), as_term(new)))


@notation
def fetch_add(cell: object, amount: object) -> Expr:
    """Add to a cell and give its previous value."""
    return Expr(update("fetch_add", as_term(cell), as_term(amount)))
