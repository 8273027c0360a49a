"""Records, whose annotations are their fields, as in a dataclass.

A dataclass compiles six methods as it is defined, which for our 150 classes takes longer than the
rest of the start-up. A record compiles one, when it is first used.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, ClassVar, TypeVar, dataclass_transform

R = TypeVar("R", bound="Fields")


class _Made:
    def __init__(self, make: Callable[[], object], last: bool) -> None:
        self.make, self.last = make, last


def field(*, default_factory: Callable[[], object], kw_only: bool = False) -> Any:
    """A default that is made anew for each record. With `kw_only` the field comes last."""
    return _Made(default_factory, kw_only)


class Fields:
    """Its own fields come after those that it inherits. An `abstract` class has no instances."""

    field_names: ClassVar[tuple[str, ...]] = ()
    fill: ClassVar[Callable[..., None]]
    _defaults: ClassVar[dict[str, Any]] = {}

    def __init_subclass__(cls, abstract: bool = False) -> None:
        if abstract:
            return
        own = [name for name, hint in cls.__annotations__.items() if "ClassVar" not in hint]
        cls._defaults = cls._defaults | {name: vars(cls)[name] for name in own if name in vars(cls)}
        last = [name for name, made in cls._defaults.items() if type(made) is _Made and made.last]
        names = sorted(dict.fromkeys([*cls.field_names, *own]), key=last.__contains__)
        cls.field_names = cls.__match_args__ = tuple(names)  # type: ignore[attr-defined, misc]
        # A class that has its own `__new__` calls `fill` there, and only for an object that is new.
        method = "__init__" if cls.__new__ is object.__new__ else "fill"

        def first_use(self: Fields, /, *values: Any, **named: Any) -> None:
            setattr(cls, method, _initializer(cls))
            getattr(cls, method)(self, *values, **named)

        setattr(cls, method, first_use)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(map(repr, self.__dict__['_values']))})"

    def __getstate__(self) -> dict[str, Any]:
        # A cached hash means nothing in another process.
        kept = (*self.field_names, "_values", "_origin")
        return {name: value for name, value in self.__dict__.items() if name in kept}


@dataclass_transform(eq_default=False, field_specifiers=(field,))
class Mutable(Fields, abstract=True):
    """Equal only to itself."""


@dataclass_transform(frozen_default=True, eq_default=False, field_specifiers=(field,))
class Record(Fields, abstract=True):
    """Immutable, and equal if its class and its fields are."""

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"a {type(self).__name__} cannot be changed")

    def __delattr__(self, name: str) -> None:
        raise AttributeError(f"a {type(self).__name__} cannot be changed")

    def __hash__(self) -> int:
        known: int | None = self.__dict__.get("_hash")
        if known is None:
            known = self.__dict__["_hash"] = hash((type(self), self.__dict__["_values"]))
        return known

    def __eq__(self, other: object) -> bool:
        if self is other or type(self) is not type(other):
            return self is other
        ours, theirs = self.__dict__, other.__dict__
        if "_hash" in ours and "_hash" in theirs and ours["_hash"] != theirs["_hash"]:
            return False
        return ours["_values"] == theirs["_values"]  # type: ignore[no-any-return]


class Identified(Record, abstract=True):
    """Equal only to itself."""

    __hash__ = object.__hash__
    __eq__ = object.__eq__


def _initializer(cls: type[Fields]) -> Any:
    names, defaults = cls.field_names, cls._defaults
    listed = ", ".join(
        f"{name}=_defaults[{name!r}]" if name in defaults else name for name in names
    )
    made = [name for name in names if type(defaults.get(name)) is _Made]
    lines = [
        f"def __init__(self, {listed}):",
        *(f"if {name} is _defaults[{name!r}]: {name} = {name}.make()" for name in made),
        "_fields = self.__dict__",
        *(f"_fields[{name!r}] = {name}" for name in names),
        f"_fields['_values'] = ({''.join(f'{name}, ' for name in names)})",
    ]
    scope: dict[str, Any] = {"_defaults": defaults, "__name__": __name__}
    exec("\n    ".join(lines), scope)
    return scope["__init__"]


def replace(item: R, **changes: Any) -> R:
    """A copy with some fields changed. A node's copy is from the same place in the user's file."""
    values = [changes.pop(name, item.__dict__[name]) for name in item.field_names]
    made = type(item)(*values, **changes)
    if "_origin" in item.__dict__:
        made.__dict__.setdefault("_origin", item.__dict__["_origin"])
    return made
