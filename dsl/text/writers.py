"""Finding the Python code that wrote a text, and the names that it could see."""

from __future__ import annotations

import contextlib
import re
import sys
from collections.abc import Callable, Iterator
from functools import cached_property, lru_cache
from inspect import CO_OPTIMIZED
from types import CodeType, FrameType, ModuleType
from typing import NamedTuple

from ..python.frames import instructions, is_installed, nested, running, user_frames, within
from ..python.marking import words
from ..syntax.printer import BUILTINS
from .scopes import GONE, Name, Scope, builtins, meaning, scope_of, the_one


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
    return [(part, words(part)) for part in parts]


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
                stored = (i.argval for i, _ in instructions(code) if i.opname == "STORE_NAME")
                names = *code.co_varnames, *code.co_cellvars, *stored
                own = dict(frames[0].f_locals) if frames and certain and found else None
                found.append(dict.fromkeys(names, GONE) if own is None else own)
            code = self._parents.get(code) if "." in code.co_qualname else None
        return [*found, place.outermost]

    def _pieces(self, constants: object, name: str) -> list[str]:
        """The parts of these constants that the name's place in the text may come from."""
        parts = (part for text in _texts(constants) for part in _fragments(text))
        return [part for part, names in parts if name in names and part in self._text]

    def _passed(self, frame: FrameType, kind: str = "CONST") -> tuple[object, ...]:
        """The constants in the call that the frame is making, or all else of a kind."""
        call = running(frame)
        inside = (one for one, at in instructions(frame.f_code) if within(at, call))
        return tuple(one.argval for one in inside if kind in one.opname)

    def _returned(self, wrote: Callable[[CodeType], object]) -> list[_Place]:
        """Code that is not running. A function that a running call names is likelier than any."""
        live = {place.code for place in self._running}
        found = [
            _Place(code, file.outermost, None)
            for file in self._files
            for code in (file.code, *(inner for inner, _ in nested(file.code)))
            if code not in live and wrote(code)
        ]
        named = [name for p in self._running if p.frame for name in self._passed(p.frame, "LOAD")]
        return [place for place in found if place.code.co_name in named] or found

    def _writers_of_whole(self) -> list[_Place]:
        """The code that has this very string, as far out as the call that passes it."""
        found: list[_Place] = []
        for place in (p for p in self._running if self._text in _texts(p.code.co_consts)):
            count = place.code.co_argcount + place.code.co_kwonlyargcount
            variables = place.frame.f_locals if place.frame else {}
            given = any(
                variables.get(name) is self._text for name in place.code.co_varnames[:count]
            )
            if place.frame and not given and self._text in _texts(self._passed(place.frame)):
                return [*(one for one in found if one.frame), place]
            found += [place, *[place._replace(frame=None)] * given]
        if self._text.isidentifier():
            return found
        return found + self._returned(lambda code: self._text in _texts(code.co_consts))

    def _writers(self, name: str) -> list[_Place]:
        if any(self._text in _texts(place.code.co_consts) for place in self._running):
            return self._writers_of_whole()
        frames = [(place, place.frame) for place in self._running if place.frame]
        passing = [(p, piece) for p, f in frames for piece in self._pieces(self._passed(f), name)]
        places = self._running + (
            [] if passing else self._returned(lambda code: self._pieces(code.co_consts, name))
        )
        others = [(p, piece) for p in places for piece in self._pieces(p.code.co_consts, name)]
        found = [pair for pair in passing + others if not pair[1].isidentifier()] or passing
        # A piece that is only a part of another is there by chance.
        longer = {piece for _, piece in found}
        return [p for p, piece in found if not any(piece in one != piece for one in longer)]

    def find(self, name: Name) -> list[object]:
        """Nothing, or what the name stands for. A name that its writer lacks is the helper's."""
        writers = self._writers(next(iter(words(name.text)), ""))
        writers = list({(id(p.code), id(p.frame)): p for p in writers}.values())
        for places in (writers or self._running, self._running[:1]):
            found = [v for place in places for v in meaning(name, self._namespaces(place))]
            if name.text in BUILTINS and not name.quoted and len(found) < len(places):
                found += [builtins()[name.text]]
            if found:
                return the_one(name.text, found, "depending on where the text is written")
        return []

    def names(self) -> list[str]:
        spaces = (space for place in self._running for space in self._namespaces(place))
        return [name for space in spaces for name in scope_of(space)]
