"""What a name in text stands for: what it would in Python, at the place where it is written."""

from __future__ import annotations

import contextlib
import re
import sys
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from functools import cache, cached_property, lru_cache
from inspect import CO_OPTIMIZED
from types import CodeType, FrameType, ModuleType
from typing import Any, NamedTuple

from ..notation import formulas, modules, programs, relational, values
from ..notation.algebras import Ghost
from ..notation.wrappers import Expr, Wrapper, describe
from ..python.frames import instructions, is_installed, nested, running, user_frames, within
from ..python.marking import words
from ..syntax import assertions as a
from ..syntax import commands as c
from ..syntax.binding import variables_of
from ..syntax.errors import UsageError
from ..syntax.node import Node, walk
from ..syntax.printer import BUILTINS
from ..syntax.signatures import read
from ..syntax.sorts import Sort
from ..syntax.terms import CODE, FUEL, Read, Resource, Var

Scope = Mapping[str, object]
_Named = Var | Resource | a.Predicate | a.Protocol | c.Procedure | Sort
_GONE = object()
"""The value of a variable of a function that has returned."""


@cache
def builtins() -> Scope:
    """The names that text can use without an import."""
    known = vars(values) | vars(formulas) | vars(programs) | vars(relational)
    known |= {"True": True, "False": False, "false": False}
    return {name: known[name] for name in BUILTINS}


def _wrap(declaration: Node) -> object:
    if isinstance(declaration, Var):
        return Expr(declaration)
    families = {
        "permission": modules.Permission,
        "predicate": modules.AbstractPredicate,
        "algebra": Ghost,
        "view": Ghost,
    }
    family = families.get(declaration.kind) if isinstance(declaration, Resource) else None
    if isinstance(declaration, Resource) and not declaration.keys and family is None:
        return Expr(read(declaration))
    kinds: dict[type[Node], type[Wrapper[Any]]] = {
        Resource: family or values.Field,
        a.Protocol: modules.Protocol,
        Sort: values.Enum,
        a.Predicate: formulas.Predicate,
        c.Procedure: programs.Procedure,
    }
    wrapper = object.__new__(next(w for kind, w in kinds.items() if isinstance(declaration, kind)))
    wrapper.node = declaration
    return wrapper


def declared(*items: Node) -> dict[str, object]:
    """Everything that these nodes mention, by the name that the printer gives it."""
    found: dict[str, object] = {}
    for part in walk(*items, declarations=True):
        if isinstance(part, _Named) and part.name and part not in (FUEL, CODE):
            found.setdefault(part.name, _wrap(part))
    for part in walk(*items, declarations=True):
        if isinstance(part, c.Let):
            found.update({f"let {p.name}": _wrap(p) for p in part.procedures})
        elif isinstance(part, c.Procedure) and part.body is None:
            found[part.name] = _wrap(part)
    operations = (p.operation for p in walk(*items, declarations=True) if isinstance(p, a.Token))
    found.update({operation.name: _wrap(operation) for operation in operations})
    found.update({variable.name: Expr(variable) for variable in variables_of(*items)})
    return found


def _own_name(value: object) -> str | None:
    item = value.node if isinstance(value, Wrapper) else None
    item = item.resource if isinstance(item, Read) and not item.key else item
    return item.name if isinstance(item, _Named) else None


def scope_of(namespace: Scope) -> dict[str, object]:
    """A Python namespace, and the declarations in it under their own names as well."""
    found = {name: value for value in namespace.values() if (name := _own_name(value))}
    return found | {name: value for name, value in namespace.items() if name[:2] != "__"}


def _same(one: object, other: object) -> bool:
    if isinstance(one, Wrapper) and isinstance(other, Wrapper):
        return bool(one.node == other.node)
    return one is other or (type(one) is type(other) is int and one == other)


class Name(NamedTuple):
    """A name as a text uses it."""

    text: str
    quoted: bool = False
    called: bool = False

    def may_be(self, value: object) -> bool:
        """A built-in function is hidden only by what can be called, and a constant by a term."""
        if self.text not in BUILTINS:
            return True
        if value is builtins()[self.text]:
            return False
        is_term = isinstance(value, Expr | values.Field) or not callable(value)
        usable = isinstance(value, Wrapper | Sort | int) or value is _GONE or not is_term
        return self.quoted or (usable and not (self.called and is_term and value is not _GONE))


def _the_one(name: str, found: Sequence[object], why: str) -> list[object]:
    if any(value is _GONE for value in found):
        raise UsageError(
            f"{name} in this text is a variable of a function that has returned; "
            "write it with operators, or turn the text into a term there with term(...)"
        )
    for other in (value for value in found if not _same(value, found[0])):
        raise UsageError(
            f"{name} in this text could be {describe(found[0])} or {describe(other)}, {why}; "
            "rename one of them, or write it with operators"
        )
    return list(found[:1])


def meaning(name: Name, namespaces: Sequence[Scope]) -> list[object]:
    """Nothing, or the Python name in the first namespace that has it, or else a declaration."""
    spelt = unicodedata.normalize("NFKC", name.text)
    named = [space[spelt] for space in namespaces if spelt in space and spelt[:2] != "__"]
    if named and name.may_be(named[0]):
        return named[:1]
    for space in namespaces:
        found = [v for v in list(space.values()) if _own_name(v) == name.text and name.may_be(v)]
        if found and named and isinstance(named[0], Wrapper) and not name.quoted:
            found.append(named[0])
        if found:
            return _the_one(name.text, found, "which have the same name")
    return []


def _texts(constant: object) -> Iterator[str]:
    if isinstance(constant, str):
        yield constant
    elif isinstance(constant, tuple | frozenset):
        for part in constant:
            yield from _texts(part)


@lru_cache(maxsize=4096)
def _fragments(constant: str) -> list[tuple[str, list[str]]]:
    """What stays of a string if it is used as a template, and the names in each such part."""
    parts = re.split(r"\{+\w*\}+|[{}]|%(?:\(\w+\))?[sdr]|\$\w+|\n", constant)
    return [(part.strip(), words(part)) for part in parts]


@lru_cache(maxsize=64)
def _top_level(module: ModuleType) -> list[CodeType]:
    with contextlib.suppress(Exception):  # It has no file, or the file has gone.
        return list(filter(None, [module.__loader__.get_code(module.__name__)]))  # type: ignore[union-attr]
    return []


class _Place(NamedTuple):
    """Code that may have written a text. Without a frame, it has returned."""

    code: CodeType
    outermost: Scope
    frame: FrameType | None


class Writer:
    """The Python code that wrote a text, found by the string constants that make up the text."""

    def __init__(self, text: str) -> None:
        self._text = text
        self._running = [_Place(f.f_code, f.f_globals, f) for f in user_frames()]

    @cached_property
    def _files(self) -> list[_Place]:
        """The code that is running, and the top level of each of the user's other modules."""
        found = list(self._running)
        begun = {id(p.outermost) for p in found[-1:] if p.code.co_name == "<module>"}
        for name, module in list(sys.modules.items()):
            space = getattr(module, "__dict__", {})
            own = not is_installed(space.get("__file__") or "<frozen>")
            if own and id(space) not in begun and name.partition(".")[0] != "viewproof":
                found += [_Place(code, space, None) for code in _top_level(module)]
        return found

    @cached_property
    def _parents(self) -> dict[CodeType, CodeType]:
        return {inner: outer for file in self._files for inner, outer in nested(file.code)}

    def _namespaces(self, place: _Place) -> list[Scope]:
        """Those that Python searches, from the innermost out."""
        found: list[Scope] = []
        code: CodeType | None = place.code
        while code is not None:
            frames = [p.frame for p in self._running if p.code == code and p.frame]
            if code is place.code and place.frame:
                found.append(dict(place.frame.f_locals))
            elif code.co_name != "<module>" and (code.co_flags & CO_OPTIMIZED or not found):
                # Of several calls that are running, any may be the one that the code belongs to.
                certain = frames[1:] == [] or place.code.co_name.endswith("comp>")
                names = code.co_varnames + code.co_cellvars
                own = dict(frames[0].f_locals) if frames and certain else None
                found.append(dict.fromkeys(names, _GONE) if own is None else own)
            code = self._parents.get(code) if "." in code.co_qualname else None
        return [*found, place.outermost]

    def _wrote(self, constant: str, name: str, *, bare: bool) -> bool:
        """Whether the name's place in the text may come from this constant."""
        if constant.isidentifier() and not bare:
            return False
        parts = _fragments(constant)
        return any(part in self._text and name in names for part, names in parts)

    def _writers(self, name: str) -> list[_Place]:
        """The running code that has the name's text, as far out as the call that passes it."""
        whole = any(self._text in _texts(place.code.co_consts) for place in self._running)

        def has(constants: object, *, bare: bool) -> bool:
            texts = _texts(constants)
            if whole:
                return self._text in texts
            return any(self._wrote(text, name, bare=bare) for text in texts)

        found: list[_Place] = []
        for place in self._running:
            if place.frame is not None:
                call = running(place.frame)
                passed = (i for i, at in instructions(place.code) if within(at, call))
                loaded = (i.argval for i in passed if "CONST" in i.opname)
                held = place.code.co_name != "<module>" and any(
                    value is self._text for value in place.frame.f_locals.values()
                )
                if has(tuple(loaded), bare=True) and not held:
                    return [*found, place]
                found += [place] * has(place.code.co_consts, bare=False)
        live = {place.code for place in self._running}
        for file in self._files:
            for code in (file.code, *(inner for inner, _ in nested(file.code))):
                if code not in live and has(code.co_consts, bare=False):
                    found += [_Place(code, file.outermost, None)] * (not self._text.isidentifier())
        return found

    def find(self, name: Name) -> list[object]:
        """Nothing, or what the name stands for. A name that its writer lacks is the helper's."""
        writers = self._writers(next(iter(words(name.text)), ""))
        for places in (writers or self._running, self._running[:1]):
            found = [v for place in places for v in meaning(name, self._namespaces(place))]
            if name.text in BUILTINS and not name.quoted and len(found) < len(places):
                found += [builtins()[name.text]]
            if found:
                return _the_one(name.text, found, "depending on where the text is written")
        return []

    def names(self) -> list[str]:
        spaces = (space for place in self._running for space in self._namespaces(place))
        return [name for space in spaces for name in scope_of(space)]
