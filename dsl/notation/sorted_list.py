"""A ready-made shape for sets that are sorted lists. Like the others, it is not trusted."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import reduce
from operator import mul
from typing import Any, cast

from ..syntax import assertions as a
from ..syntax.binding import free, variables_of
from ..syntax.errors import UsageError
from ..syntax.sorts import Sort
from ..syntax.terms import Read
from ..syntax.wellformed import logical, resources
from .base import describe
from .formulas import Predicate, box, each, emp, exists, implies, pts, true
from .shapes import MADE, SHAPES
from .slips import notation
from .values import Bool, Cell, Field, Int, Map, Ref, Set, Tuple, Variable, forall, null
from .wrappers import Code, Expr, Formula, as_assertion, as_term

_GHOSTS = {
    "first": Ref,
    "nodes": Set(Ref),  # All that have ever been linked.
    "keys": Map(Ref, Int),
    "owner": Map(Int, Ref),  # The linked node with a key, or null.
    "born": Map(Int, Int),  # When that node was linked.
    "died": Map(Ref, Int),  # When a node was unlinked, or 0.
    "clock": Int,  # How many have been unlinked.
}
_NODE, _NEW, _AFTER, _BEYOND = (Variable(f"{n}'", Ref) for n in ("node", "new", "after", "beyond"))
_KEY, _MARKED = Variable("key'", Int), Variable("marked'", Bool)


def _checked(field: object, role: str, sort: Sort | None = None) -> Field:
    if not isinstance(field, Field) or field.node.keys != (Ref,) or field.node.kind != "concrete":
        raise UsageError(f"{role} is a concrete Field whose key is a Ref, not {describe(field)}")
    if sort not in (None, field.node.sort):
        raise UsageError(f"{role} must hold {sort}, but {field} holds {field.node.sort}")
    return field


class SortedList:
    """A set of integers as a sorted list. A node is marked, then unlinked, and stays allocated.

    `shape(first)` owns the nodes, the abstract cell `members`, and ghost cells that record when
    each node was linked and unlinked. `members` holds the keys of the unmarked nodes. The first
    node has no key, and the last leads to `end`. Without `mark`, a link is a pair of the mark and
    the address. Each node also has the fields in `others`, such as a lock, which may hold anything.

    >>> key, link = Field("key", Int), Field("link", Tuple(Bool, Ref))
    >>> nodes = SortedList(key, link, Cell("KEYS", Set(Int), abstract=True))
    >>> nodes(Constant("head", Ref)), list(nodes.actions())
    (list(head), ['link', 'mark', 'unlink'])
    """

    @notation
    def __init__(
        self,
        key: Field,
        link: Field,
        members: Expr,
        name: str = "list",
        *,
        mark: Field | None = None,
        others: Sequence[Field] = (),
        end: object = null,
    ) -> None:
        self._key = _checked(key, "the key", Int)
        self._mark = None if mark is None else _checked(mark, "the mark", Bool)
        pair = "without mark=, the link", Tuple(Bool, Ref)
        role, sort = pair if mark is None else ("the link", Ref)
        self._link = _checked(link, role, sort)
        if not isinstance(others, list | tuple):
            raise UsageError(f"others is a list of fields, not {describe(others)}")
        self._others = [_checked(field, "each of the others") for field in others]
        fields = [f.node for f in (key, link, mark, *others) if f is not None]
        if len(set(fields)) < len(fields):
            raise UsageError("a list's key, link, mark and other fields must all be different")
        cell = as_term(members, Set(Int), "the members")
        if not isinstance(cell, Read) or cell.key or cell.resource.kind == "concrete":
            raise UsageError(f"the members are in an abstract or ghost Cell, not in `{cell}`")
        self._end = Expr(logical(as_term(end, Ref, "the end")))
        if variables_of(self._end.node):
            raise UsageError(f"the end is null or a Constant, not `{self._end}`")

        ghosts = {part: Cell(f"{name}_{part}", sort, ghost=True) for part, sort in _GHOSTS.items()}
        self._cells = ghosts | {"members": Expr(cell)}
        self._now: dict[str, Any] = {
            part: Variable(f"{part}'", held.node.sort) for part, held in self._cells.items()
        }
        first, nodes, keys, _, _, _, _, has = self._now.values()
        self._predicate = Predicate(name, [first], self._invariant())
        MADE[cast(a.Predicate, self._predicate.node)] = self
        for ghost in resources(*(held.node for held in ghosts.values())):
            updates = "the list's start(first) at first, and its actions() in the protocol"
            SHAPES.setdefault(ghost, {})[cast(a.Predicate, self._predicate.node)] = updates

        inner = nodes.has(_NODE) & (first != _NODE)
        before = nodes.has(_NODE) & self._below(_NODE, _KEY)
        leads = has.has(_KEY) & inner & (keys[_NODE] <= _KEY) & self._sees(_NODE, _KEY)
        self._has = Predicate(f"{name}_has", [_NODE], self._boxed((self._end == _NODE) | inner))
        self._before = Predicate(f"{name}_before", [_NODE, _KEY], self._boxed(before))
        self._leads = Predicate(f"{name}_leads", [_NODE, _KEY], self._boxed(leads))

    def __repr__(self) -> str:
        return repr(self._predicate)

    def _invariant(self) -> Any:
        first, nodes, keys, owner, born, died, clock, has = self._now.values()
        node, after, end, own = _NODE, _AFTER, self._end, keys[_NODE]
        inner, linked = node != first, died[node] == 0
        outlives = (died[after] == 0) | (~linked & (died[node] <= died[after]))
        onward = nodes.has(after) & (after != first) & self._below(node, keys[after]) & outlives
        ahead = (owner[_KEY] != null) & self._sees(node, _KEY) & self._below(node, _KEY)
        facts = (
            (node != end)
            & ((after == end) | onward)
            & (died[node] >= 0)
            & (died[node] <= clock)
            & implies(_MARKED, inner)
            & implies(~_MARKED, linked)
            & implies(inner & linked, (owner[own] == node) & (has.has(own) == ~_MARKED))
            & implies(inner & ~linked & (owner[own] != null), died[node] <= born[own])
            # No link skips a node that was there when its own node last was.
            & forall(_KEY, implies(ahead, (after != end) & (keys[after] <= _KEY)))
        )
        cells = self._linking(node, after, _MARKED) * self._rest(node)
        body = (
            self._holding(*self._now)
            * each(node, nodes.has(node) & inner, pts(self._key[node], own))
            * each(node, nodes.has(node), exists([after, _MARKED], cells * facts))
            * nodes.has(first)
            * (clock >= 0)
            * forall(_KEY, implies(has.has(_KEY), owner[_KEY] != null))
            * forall(_KEY, implies(owner[_KEY] != null, born[_KEY] <= clock))
        )
        return exists([nodes, keys, owner, born, died, clock, has], body)

    def _linking(self, node: Any, after: Any, marked: Any) -> Any:
        if self._mark is None:
            return pts(self._link[node], (marked, after))
        return pts(self._link[node], after) * pts(self._mark[node], marked)

    def _rest(self, node: Any) -> Any:
        return reduce(mul, (pts(field[node]) for field in self._others), emp)

    def _holding(self, *parts: str, **changed: object) -> Any:
        values = {part: self._now[part] for part in parts} | changed
        return reduce(mul, (pts(self._cells[part], value) for part, value in values.items()))

    def _below(self, node: Any, key: Any) -> Any:
        return (node == self._now["first"]) | (self._now["keys"][node] < key)

    def _sees(self, node: Any, key: Any) -> Any:
        """The node is linked, or still was when the key's node came."""
        died = self._now["died"][node]
        return (died == 0) | (self._now["born"][key] < died)

    def _boxed(self, fact: Any) -> Any:
        """It names only the cells that it needs, so that most actions plainly leave it alone."""
        parts = [part for part, now in self._now.items() if now.node in free(fact.node)]
        return box(exists([self._now[part] for part in parts], self._holding(*parts) * fact) * true)

    @notation
    def __call__(self, first: object) -> Formula:
        return self._predicate(first)

    @notation
    def start(self, first: object) -> list[Code]:
        """The ghost updates for the initial state, in which the first node leads to the end."""
        nodes = self._cells["nodes"]
        return [self._cells["first"] << first, nodes << nodes.add(first)]

    @notation
    def actions(self, guard: Callable[[Expr], object] | None = None) -> dict[str, object]:
        """`link`, `mark` and `unlink`, for a protocol. They say what becomes of the ghost cells, so
        a step needs no ghost update. `guard(node)` is what the shared state must also hold for a
        thread to change that node, such as its lock."""
        if guard is not None and (not callable(guard) or isinstance(guard, Formula | Expr)):
            raise UsageError(f"the guard is a function of a node, not {describe(guard)}")
        held: Any = emp if guard is None else Formula(as_assertion(guard(_NODE)))
        _, nodes, keys, owner, born, died, clock, has = self._now.values()
        before = held * self._linking(_NODE, _AFTER, False)

        absent = (owner[_KEY] == null) * ~nodes.has(_NEW)
        new = pts(self._key[_NEW], _KEY) * self._linking(_NEW, _AFTER, False) * self._rest(_NEW)
        added = {
            "nodes": nodes.add(_NEW),
            "keys": keys.set(_NEW, _KEY),
            "owner": owner.set(_KEY, _NEW),
            "born": born.set(_KEY, clock),
            "died": died.set(_NEW, 0),
            "members": has.add(_KEY),
        }
        linked = held * self._linking(_NODE, _NEW, False) * new * self._holding("clock", **added)

        without = self._holding("keys", members=has.remove(keys[_NODE]))
        marked = held * self._linking(_NODE, _AFTER, True) * without

        victim = self._linking(_AFTER, _BEYOND, True)
        gone = {
            "owner": owner.set(keys[_AFTER], null),
            "died": died.set(_AFTER, clock + 1),
            "clock": clock + 1,
        }
        past = held * self._linking(_NODE, _BEYOND, False) * victim * self._holding("keys", **gone)
        return {
            "link": before * self._holding("clock", *added) * absent >> linked,
            "mark": before * self._holding("keys", "members") >> marked,
            "unlink": before * victim * self._holding("keys", *gone) >> past,
        }

    @notation
    def has(self, node: object) -> Formula:
        """A stable fact: the node is the end, or has a key and has been linked."""
        return self._has(node)

    @notation
    def before(self, node: object, key: object) -> Formula:
        """A stable fact: the node is the first, or has been linked and has a smaller key."""
        return self._before(node, key)

    @notation
    def leads(self, node: object, key: object) -> Formula:
        """The key is a member, and the links lead to it from the node, even if that is unlinked.
        It stays true until the key is removed, so `could(False) | leads(node, key)` is stable."""
        return self._leads(node, key)
