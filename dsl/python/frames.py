"""What Python's frames and bytecode tell about the user's code."""

from __future__ import annotations

import dis
import os
import sys
from collections.abc import Iterator
from functools import lru_cache
from types import CodeType, FrameType

from ..syntax.errors import is_users, user_frame

Span = tuple[tuple[int, int], tuple[int, int]]
"""The first and the last place of some source text, each a line and a column."""

_STANDARD = os.path.join(os.path.dirname(os.__file__), "")


def is_standard(file: str) -> bool:
    """Whether it is a part of Python itself."""
    return file.startswith("<frozen") or (file.startswith(_STANDARD) and not is_package(file))


def is_package(file: str) -> bool:
    """Whether an installer has put it there."""
    return not {"site-packages", "dist-packages"}.isdisjoint(file.split(os.sep))


def is_installed(file: str) -> bool:
    return is_standard(file) or is_package(file)


def user_frames() -> Iterator[FrameType]:
    """From the innermost out, as far as the top level of the file that is running."""
    first = frame = user_frame()
    while frame is not None:
        if frame is first or (is_users(frame) and not is_installed(frame.f_code.co_filename)):
            yield frame
        if frame.f_code.co_name == "<module>" and frame.f_code.co_filename != "<string>":
            return
        frame = frame.f_back


@lru_cache(maxsize=1024)
def _instructions(code: CodeType, _: int) -> dict[int, tuple[dis.Instruction, Span]]:
    found = {}
    for one in dis.get_instructions(code):
        line, last, column, end = one.positions or (None,) * 4
        span = (line or 0, column or 0), (last or 0, sys.maxsize if end is None else end)
        found[one.offset] = one, span
    return found


def instructions(code: CodeType) -> list[tuple[dis.Instruction, Span]]:
    return list(_instructions(code, id(code)).values())


def running(frame: FrameType) -> Span:
    """The call or the operation that the frame is in the middle of."""
    listed, offset = _instructions(frame.f_code, id(frame.f_code)), frame.f_lasti
    while offset > 0 and offset not in listed:
        offset -= 2
    return listed[offset][1]


def within(part: Span, whole: Span) -> bool:
    return whole[0] <= part[0] and part[1] <= whole[1]


def nested(code: CodeType) -> Iterator[tuple[CodeType, CodeType]]:
    """Each function, class and comprehension inside, with the code that it is written in."""
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield constant, code
            yield from nested(constant)
