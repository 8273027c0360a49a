"""Assertion nodes. There is no negation: every part of an assertion occurs positively."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from functools import cache, lru_cache
from itertools import chain

from .binding import free, substitute
from .commands import Command, Procedure, assigned
from .node import Node, Unique, kinds_in, rebuild, walk
from .signatures import op
from .sorts import BOOL
from .terms import CODE, FALSE, FUEL, TRUE, ZERO, Binder, Lit, Read, Resource, Term, Var


class Assertion(Unique, abstract=True):
    pass


class Pure(Assertion):
    """The fact holds, and nothing is owned."""

    fact: Term


class Anything(Assertion):
    """The papers' `true`: any resources at all."""


class PointsTo(Assertion):
    """Exactly this cell, holding this value (any value, for None)."""

    cell: Read
    value: Term | None


class Token(Assertion):
    """A thread's call of an abstract operation, before or after it takes effect."""

    thread: Term
    operation: Procedure
    args: tuple[Term | None, ...]
    done: bool
    result: Term | None


class Could(Assertion):
    """At some moment of this thread's call, its operation could have had this result and changed
    nothing. It owns nothing."""

    result: Term | None


class Holds(Assertion):
    """A share of a permission, a number of tokens, or an abstract or recursive predicate."""

    resource: Resource
    key: tuple[Term, ...]
    share: Term | None


class Arem(Assertion):
    """This source code remains to be run; or some code, for None."""

    code: Command | None
    resource: Resource = CODE
    closed = True


class Star(Assertion):
    """Separating conjunction. The empty one is `emp`."""

    parts: tuple[Assertion, ...]


class Or(Assertion):
    parts: tuple[Assertion, ...]


class And(Assertion):
    """Both sides describe the same resources."""

    left: Assertion
    right: Assertion


class Exists(Assertion):
    bound: tuple[Var, ...]
    body: Assertion


class Each(Assertion):
    """The separating conjunction of the body over all values that satisfy the test."""

    bound: tuple[Var, ...]
    test: Term
    body: Assertion


class Box(Assertion):
    """The shared state satisfies the body, and nothing is owned."""

    body: Assertion


class Predicate(Node):
    """A named assertion. The body exists before the name does, so it cannot be recursive."""

    name: str
    params: tuple[Var, ...]
    body: Assertion
    closed = True


class Apply(Assertion):
    predicate: Predicate
    args: tuple[Term, ...]

    @cache  # noqa: B019
    def unfolded(self) -> Assertion:
        mapping = dict(zip(self.predicate.params, self.args, strict=True))
        return substitute(self.predicate.body, mapping)


class Action(Node):
    """A part of the shared state that satisfies `before` becomes one that satisfies `after`."""

    before: Assertion
    after: Assertion


class Clause(Node):
    """An action on a region, and the permission that allows it."""

    permission: Holds
    action: Action


class Protocol(Node):
    """How regions of one kind may change. In its clauses, `variable` is the region's name."""

    name: str
    variable: Var
    params: tuple[Var, ...]
    clauses: tuple[Clause, ...]
    closed = True

    def permissions(self) -> list[Resource]:
        return list(dict.fromkeys(clause.permission.resource for clause in self.clauses))


class Region(Node):
    """The region of this name, which follows this protocol with these arguments."""

    protocol: Protocol
    name: Term
    args: tuple[Term, ...]

    def meanings(self) -> dict[Var, Term]:
        """What the protocol's own variables stand for."""
        own = self.protocol.variable, *self.protocol.params
        return dict(zip(own, (self.name, *self.args), strict=True))


class InRegion(Box):
    """The region exists, and its contents satisfy the body. A box inside is as good as beside."""

    region: Region


EMP = Star(())
ANYTHING = Anything()
ABSURD = Pure(FALSE)


def pure(fact: Term) -> Assertion:
    return EMP if fact == TRUE else Pure(fact)


def factors(assertion: Assertion) -> tuple[Assertion, ...]:
    return assertion.parts if isinstance(assertion, Star) else (assertion,)


def star(parts: Iterable[Assertion]) -> Assertion:
    flat = tuple(parts)
    if Star in map(type, flat):
        flat = tuple(chain.from_iterable(map(factors, flat)))
    return flat[0] if len(flat) == 1 else Star(flat)


def exists(variables: Sequence[Var], body: Assertion) -> Assertion:
    bound = tuple(variable for variable in variables if variable in free(body))
    if not bound:
        return body
    if isinstance(body, Pure):
        return Pure(Binder("exists", bound, body.fact, BOOL))
    return Exists(bound, body)


def mentions(item: Node, *kinds: type[Node]) -> bool:
    """Whether a node of one of these kinds occurs, looking through predicates."""
    return _any_of(kinds_in(item, declarations=True), *kinds)  # type: ignore[arg-type]


@cache
def _any_of(present: frozenset[type], *kinds: type) -> bool:
    return any(issubclass(kind, kinds) for kind in present)


def regions(*items: Node) -> list[Region]:
    """The regions whose boxes occur, looking through predicates."""
    found: list[Region] = []
    for part in walk(*(item for item in items if mentions(item, Region))):
        if isinstance(part, Apply):
            found += regions(part.unfolded())
        elif isinstance(part, Region):
            found.append(part)
    return list(dict.fromkeys(found))


@lru_cache(maxsize=1024)
def source_assigned(*items: Node) -> Sequence[Var]:
    """The variables that the source code in these assertions can assign."""
    parts = walk(*(item for item in items if mentions(item, Arem)), declarations=True)
    return [v for p in parts if isinstance(p, Arem) and p.code for v in assigned(p.code)]


def tokens(count: Term) -> Assertion:
    return Holds(FUEL, (), count)


def replacing(assertion: Assertion, new: Callable[[Assertion], Assertion | None]) -> Assertion:
    """The assertion with some parts replaced. A predicate is unfolded if its body changes."""
    found = new(assertion)
    if found is not None or assertion.closed:
        return found or assertion
    if isinstance(assertion, Apply):
        changed = replacing(assertion.unfolded(), new)
        return assertion if changed == assertion.unfolded() else changed
    changed = rebuild(assertion, lambda p: replacing(p, new) if isinstance(p, Assertion) else p)
    return star(changed.parts) if isinstance(changed, Star) else changed


@lru_cache(maxsize=4096)
def without_tokens(assertion: Assertion) -> Assertion:
    """The paper's hiding operator: the assertion holds with some number of tokens.

    Tokens occur only positively and never under `each`, so enough of them satisfy every `wf`.
    """

    def any_number(part: Assertion) -> Assertion | None:
        if not isinstance(part, Holds) or part.resource != FUEL or part.share is None:
            return None
        natural = isinstance(part.share, Lit) and int(part.share.value) >= 0
        return EMP if natural else Pure(op("ge", part.share, ZERO))

    return replacing(assertion, any_number)


@cache
def owns(assertion: Assertion) -> bool:
    """Whether it can describe local resources that must be accounted for. Tokens may be dropped."""
    match assertion:
        case Pure() | Box() | Could():
            return False
        case Holds(resource):
            return resource != FUEL
        case Star(parts) | Or(parts):
            return any(map(owns, parts))
        case And(left, right):
            return owns(left) or owns(right)
        case Exists(_, body) | Each(_, _, body) | Apply(Predicate(_, _, body)):
            return owns(body)
    return True
