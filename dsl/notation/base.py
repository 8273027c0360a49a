"""What all of the notation's objects share: refusing misuse, and standing as text."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from types import FunctionType, MethodType
from typing import TYPE_CHECKING, Any, ClassVar, Generic, NoReturn, TypeVar

from ..python.answers import mark_on
from ..syntax.errors import UsageError, here
from ..syntax.node import N, Node, located
from ..syntax.sorts import Sort
from .limits import check_extent
from .slips import NoAttribute, refusal

T = TypeVar("T")
_NO_TRUTH = (
    "`{}` has no truth value in Python, so `and`, `or`, `not`, `if`, `in` and chained "
    "comparisons would drop part of it. Write a & b, a | b, ~a, If(a, ...), s.has(x), "
    "(0 <= i) & (i < n) or (x == y) & (y == z)"
)


class Wrapper(Generic[N]):
    _noun: ClassVar[str] = ""
    """What messages call it. A declaration has no such word."""

    def __init__(self, node: N) -> None:
        check_extent(node)
        self.node = node if node.origin else located(node, here())

    def _usage(self) -> str:
        """How an object of this kind is used."""
        return "it takes no operators"

    def _misused(self, *_: object, **__: object) -> Any:
        raise UsageError(f"{describe(self)} cannot be used like this; {self._usage()}")

    def __eq__(self, _: object) -> Any:
        raise UsageError(
            f"`{self}` is not a term and cannot be compared; "
            "a comparison inside `<<`, `*`, `&` or `|` needs its own parentheses"
        )

    __ne__ = __lt__ = __le__ = __gt__ = __ge__ = __eq__
    __hash__ = object.__hash__
    __bool__ = __contains__ = refusal(_NO_TRUTH)
    __iter__ = refusal("Python cannot iterate over `{}`; index it, or use For, forall or each")

    if not TYPE_CHECKING:  # The type checker should go on refusing all of these.
        __add__ = __sub__ = __mul__ = __truediv__ = __floordiv__ = __mod__ = _misused
        __radd__ = __rsub__ = __rmul__ = __rtruediv__ = __rfloordiv__ = __rmod__ = _misused
        __and__ = __or__ = __xor__ = __lshift__ = __rshift__ = __matmul__ = __pow__ = _misused
        __rand__ = __ror__ = __rxor__ = __rlshift__ = __rrshift__ = __rmatmul__ = _misused
        __neg__ = __pos__ = __invert__ = __call__ = __getitem__ = __setitem__ = _misused

        def __getattr__(self, name: str) -> NoReturn:
            if name.startswith("_") or name == "node":
                raise AttributeError(name)
            raise NoAttribute(f"{describe(self)} has no attribute {name}; {self._usage()}")

    def __repr__(self) -> str:
        return str(self.node)


class Text:
    """A string can stand for any of these objects. The parser is built on them, and sets `read`."""

    read: Callable[[str, bool], object]


def parsed(value: object, *, as_command: bool = False) -> object:
    if isinstance(value, str) and (question := mark_on(value)):
        raise question.refusal()
    return Text.read(value, as_command) if isinstance(value, str) else value


def one_or_more(value: object) -> Sequence[object]:
    return value if isinstance(value, list | tuple) else [value]


def expected(kind: str, value: object) -> UsageError:
    advice = ""
    if isinstance(value, Wrapper) and not value._noun:
        advice = f"; {value._usage()}"
    elif isinstance(value, FunctionType):
        advice = f"; call it, as in {value.__name__}()"
    return UsageError(f"expected {kind}, but got {describe(value)}{advice}")


def as_instance(value: object, kind: type[T], what: str) -> T:
    if not isinstance(value, kind):
        raise UsageError(f"expected {what}, but got {describe(value)}")
    return value


def describe(value: object) -> str:
    if isinstance(value, Wrapper) and value._noun:
        return f"the {value._noun} `{value}`"
    if isinstance(value, Sort):
        return f"the sort {value}"
    if isinstance(value, FunctionType | MethodType):
        return f"the function {value.__name__}"
    if isinstance(value, Node):
        return f"`{value}` ({type(value).__name__})"
    return f"{value!r} ({type(value).__name__})"
