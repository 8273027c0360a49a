"""Python's own answers about terms, which the notation must not take for formulas.

`is`, `in`, `len` and lookups go by the identity of objects. A term's value is not known, so such an
answer need not be what its writer means. It stays usable in Python, but carries a mark.
"""

from __future__ import annotations

import operator
import threading
from collections.abc import Callable, Iterable, Mapping, Set
from fractions import Fraction
from itertools import combinations, product
from typing import Any, NamedTuple

from ..syntax.assertions import Pure
from ..syntax.errors import Origin, UsageError, here
from ..syntax.sorts import BOOL
from ..syntax.terms import Lit, Op, Read, Term
from .styles import Style

_MOST_MEMBERS = 1000
"""A larger set or dict is taken to hold no terms. Looking would slow down ordinary Python."""
_PLAIN = frozenset([bool, int, str, type(None)])


class Symbolic:
    """The base of terms and assertions as users hold them."""

    node: Any
    ever_hashed = False
    """Until a term is, no set or dict holds one."""


class Question(NamedTuple):
    """What was asked, and how to ask it in the notation."""

    what: str
    spelling: str
    origin: Origin | None
    may_branch: bool = True
    """Whether an `if` on its answer can be ordinary Python."""
    ordinary: bool = False
    """Whether a number that Python picks by its answer is ordinary Python too."""

    def refusal(self) -> UsageError:
        used = here()
        error = UsageError(
            f"Python answers {self.what} itself, by the identity of the terms and not by their "
            f"values; write {self.spelling}"
            + (f" (the answer is used at {used})" if used and used != self.origin else "")
        )
        error.origin = self.origin
        return error


class _Consulted(threading.local):
    def __init__(self) -> None:
        self.questions: list[tuple[Question, bool]] = []
        """Those whose answers Python has acted on; true if within the present expression."""


CONSULTED = _Consulted()
_MARKED: dict[int, tuple[object, Question]] = {}
"""Marked sets, lists and strings. One that is changed in place cannot be swapped for a stand-in."""


class Answer:
    """A marked bool or int. What is computed from it is marked too."""

    __slots__ = ("question", "value")

    def __init__(self, value: int, question: Question) -> None:
        self.value, self.question = value, question

    @property  # type: ignore[misc]
    def __class__(self) -> type:
        return type(self.value)

    def __index__(self) -> int:
        CONSULTED.questions.append((self.question, True))
        return int(self.value)

    def __bool__(self) -> bool:
        if not self.question.may_branch:
            raise self.question.refusal()
        return bool(self.__index__())

    def __getattr__(self, name: str) -> Any:
        return getattr(self.value, name)

    def __hash__(self) -> int:
        return hash(self.value)

    def __repr__(self) -> str:
        return repr(self.value)

    def __format__(self, spec: str) -> str:
        CONSULTED.questions.append((self.question, True))
        return format(self.value, spec)

    def __reduce_ex__(self, _: object) -> tuple[Any, ...]:
        return Answer, (self.value, self.question)


def _lifted(operation: Callable[..., object], flipped: bool = False) -> Callable[..., object]:
    def method(self: Answer, *others: object) -> object:
        if any(isinstance(other, Symbolic) for other in others):
            raise self.question.refusal()
        operands = [self.value, *map(plain, others)]
        return marked(operation(*(operands[::-1] if flipped else operands)), self.question)

    return method


_ARITHMETIC = "add", "sub", "mul", "floordiv", "truediv", "mod", "pow"
for _name in (*_ARITHMETIC, "and", "or", "xor", "lshift", "rshift"):
    setattr(Answer, f"__r{_name}__", _lifted(getattr(operator, f"__{_name}__"), flipped=True))
    setattr(Answer, f"__{_name}__", _lifted(getattr(operator, f"__{_name}__")))
for _name in (
    "eq",
    "ne",
    "lt",
    "le",
    "gt",
    "ge",
    "neg",
    "pos",
    "abs",
    "invert",
):
    setattr(Answer, f"__{_name}__", _lifted(getattr(operator, f"__{_name}__")))


def plain(value: Any) -> Any:
    return value.value if type(value) is Answer else value


def marked(value: Any, question: Question | None) -> Any:
    """A number, a set or a list gets the mark. Anything else is left as it is."""
    if question is not None and type(value) in (bool, int):
        return Answer(value, question)
    if question is not None and isinstance(value, set | frozenset | list):
        _MARKED[id(value)] = value, question
    return value


def marked_text(text: str, question: Question) -> str:
    own = "".join([*text, ""])  # A copy, since Python shares strings such as "True".
    if len(own) > 1:
        _MARKED[id(own)] = own, question
    return own


def mark_on(*values: object) -> Question | None:
    for value in values:
        if type(value) is Answer:
            return value.question
        if id(value) in _MARKED:
            return _MARKED[id(value)][1]
    return None


def has_terms(value: object) -> bool:
    """Whether it is a term, or can be a key and has one inside."""
    if isinstance(value, tuple | frozenset):
        return any(map(has_terms, value))
    return isinstance(value, Symbolic)


def _could_be_term(value: object) -> bool:
    if isinstance(value, Symbolic):
        return isinstance(value.node, Term | Pure)
    if isinstance(value, tuple | frozenset):
        return all(map(_could_be_term, value))
    return value is None or isinstance(value, int | Fraction)


def _constant(value: object) -> tuple[object] | None:
    """The value of a number or a literal."""
    node = value.node if isinstance(value, Symbolic) else None
    if node is None:
        return None if has_terms(value) else (value,)
    if isinstance(node, Op) and node.name == "none":
        return (None,)
    return (node.value,) if isinstance(node, Lit) else None


def _sort_of(value: object) -> str:
    node = value.node if isinstance(value, Symbolic) else None
    return str(getattr(node, "sort", BOOL).kind) if node else ""


def misjudged(one: object, other: object) -> bool:
    """Whether Python may take the two for different, although their values are equal."""
    if one is other or not (has_terms(one) or has_terms(other)):
        return False
    if one is None or other is None:
        return not {"Option", "Ref"}.isdisjoint([_sort_of(one), _sort_of(other)])
    known = _constant(one), _constant(other)
    differ = None not in known and known[0] != known[1]
    return not differ and _could_be_term(one) and _could_be_term(other)


def is_keyed(value: object) -> bool:
    return isinstance(value, Set | Mapping)


def keys_of(container: Iterable[object], *, sought: object = None) -> list[object]:
    """The members or keys that matter when `sought` is looked for."""
    if has_terms(sought):
        return list(container)
    small = Symbolic.ever_hashed and len(container) <= _MOST_MEMBERS  # type: ignore[arg-type]
    mixed = small and not _PLAIN.issuperset(map(type, container))
    return [key for key in container if has_terms(key)] if mixed else []


def _is_name(value: object) -> bool:
    """Ordinary Python may well keep a table of variables or cells, and go by their identity."""
    return has_terms(value) and _constant(value) is None


def about_identity(one: object, other: object, style: Style) -> Question | None:
    if isinstance(one, list | set) or isinstance(other, list | set):
        doubtful = isinstance(one, Symbolic) or isinstance(other, Symbolic)
    else:
        doubtful = misjudged(one, other)
    if not doubtful or Style.OPTIONAL in style:
        return None
    declared = Style.DECLARED in style
    may_branch = not declared or other is None or _is_name(other)
    return Question("`is`", "a == b, a != b or p == null", here(), may_branch, not declared)


def about_membership(sought: object, container: Any, style: Style) -> Question | None:
    """For a search that Python has not found anything in."""
    keys = [key for key in keys_of(container, sought=sought) if misjudged(sought, key)]
    if not keys:
        return None
    names = [_is_name(key) for key in keys]
    among_values = not all(names) if Style.DISPLAY in style else not any(names)
    ordinary = _is_name(sought) and all(names) and not style
    may_branch = not (among_values and _is_name(sought))
    return Question("`in`", "term({a, b}).has(x)", here(), may_branch, ordinary)


def about_lookup(sought: object, table: Any, style: Style) -> Question | None:
    """A table that has a name may be one of variables. One written on the spot is a formula."""
    keys = [key for key in keys_of(table, sought=sought) if misjudged(sought, key)]
    if not keys or (Style.DISPLAY not in style and sought in table):
        return None
    if not style and all(map(_is_name, [sought, *keys])):
        return None
    may_branch = Style.DISPLAY not in style and any(map(_is_name, keys))
    spelling = "If(x == key, ...), ite(x == key, a, b) or mapof(k, b).set(key, a)[x]"
    return Question("a lookup", spelling, here(), may_branch)


def about_size(container: Any) -> Question | None:
    keys = list(container) if keys_of(container) else []
    cells = all(isinstance(getattr(key, "node", None), Read) and not key.node.key for key in keys)
    if cells and isinstance(container, Mapping):
        return None
    if not any(misjudged(*pair) for pair in combinations(keys, 2)):
        return None
    return Question("`len` of a set or a dict", "out the cases, as in ite(a == b, 1, 2)", here())


def about_sets(one: Any, other: Any) -> Question | None:
    """For a comparison or a difference of two sets, or of containers that hold sets."""
    if is_keyed(one) and is_keyed(other):
        pairs = product(one, other) if keys_of(one) or keys_of(other) else ()
        if any(misjudged(*pair) for pair in pairs):
            spelling = "term({a, b}) == {c}, term({a, b}) - {c}, and so on"
            return Question("an operation on sets or dicts", spelling, here())
    elif isinstance(one, list | tuple) and isinstance(other, list | tuple):
        found = map(about_sets, one[:_MOST_MEMBERS], other)
        return next(filter(None, found), None)
    return None
