"""Term nodes, and the families of cells that terms read."""

from __future__ import annotations

from fractions import Fraction
from typing import TYPE_CHECKING, Literal

from .node import Node, Unique, kinds_in
from .sorts import BOOL, INT, REF, Sort

Kind = Literal[
    "concrete",
    "abstract",
    "ghost",
    "token",
    "permission",
    "predicate",
    "recursive",
    "region",
    "algebra",
    "view",
    "fuel",
    "code",
    "other",
]


class Resource(Unique):
    """A family of cells, one for each key. With no keys it is a single cell."""

    name: str
    kind: Kind
    keys: tuple[Sort, ...]
    sort: Sort
    closed = True


class Term(Unique, abstract=True):
    if TYPE_CHECKING:

        @property
        def sort(self) -> Sort: ...


class Var(Term):
    """A variable, a constant (the same in all threads and at all times), a variable of the source
    program in a refinement, or a solver's symbol."""

    name: str
    sort: Sort
    role: Literal["variable", "constant", "thread", "source", "symbol"] = "variable"


class Lit(Term):
    """An integer, boolean, address, share, or member of an enumeration."""

    value: int | bool | Fraction | str
    sort: Sort


class Op(Term):
    """A built-in operation; `signatures.py` lists them."""

    name: str
    args: tuple[Term, ...]
    sort: Sort

    def pieces(self) -> tuple[Node, ...]:
        return *self.args, self.sort


class Binder(Term):
    """A quantifier, or a set or map given by a formula."""

    name: Literal["forall", "exists", "setof", "mapof"]
    bound: tuple[Var, ...]
    body: Term
    sort: Sort


class Read(Term):
    """A cell. As a term it stands for the cell's contents."""

    resource: Resource
    key: tuple[Term, ...]
    sort: Sort


class Update(Term):
    """An atomic read-modify-write of a cell."""

    name: Literal["cas", "get_and_set", "fetch_add"]
    cell: Read
    args: tuple[Term, ...]
    sort: Sort


class Old(Term):
    """In a tactic's argument: the value that a term had before the step."""

    body: Term
    sort: Sort


class Function(Node):
    """A total function. Each call in its body of its own declaration must lower the measure.

    A query unfolds a call `depth` times.
    """

    name: str
    params: tuple[Var, ...]
    sort: Sort
    body: Term | None = None
    measure: Term | None = None
    depth: int = 0
    closed = True

    def declaration(self) -> Function:
        return Function(self.name, self.params, self.sort)


class FunctionCall(Term):
    function: Function
    args: tuple[Term, ...]
    sort: Sort


class App(Term):
    """An uninterpreted function, made up by the encoding."""

    name: str
    args: tuple[Term, ...]
    sort: Sort


TRUE = Lit(True, BOOL)
FALSE = Lit(False, BOOL)
NULL = Lit(0, REF)
ZERO = Lit(0, INT)
ONE = Lit(1, INT)
TID = Var("tid", INT, "thread")
THREADS = Var("threads", INT, "constant")
FUEL = Resource("wf", "fuel", (), BOOL)
"""The tokens that pay for the rounds of loops."""
CODE = Resource("arem", "code", (), INT)
"""The source code that a thread still has to match."""


def accesses(*items: Node) -> bool:
    """Whether evaluating any of these touches memory."""
    for item in items:  # noqa: SIM110
        if Read in kinds_in(item):
            return True
    return False


def default(sort: Sort) -> Term:
    """What a partial operation gives, in an assertion, where it is undefined."""
    match sort.kind:
        case "Bool":
            return FALSE
        case "Int" | "Ref" | "Region":
            return Lit(0, sort)
        case "Share":
            return Lit(Fraction(0), sort)
        case "Enum":
            return Lit(sort.members[0], sort)
        case "Tuple":
            return Op("tuple", tuple(map(default, sort.args)), sort)
        case "Map":
            return Binder("mapof", (Var("key", sort.key),), default(sort.entry), sort)
    return Op({"Option": "none", "Set": "set", "Seq": "seq"}[sort.kind], (), sort)
