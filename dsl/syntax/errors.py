"""Places in the user's files, and the error that points at one."""

from __future__ import annotations

import os
import sys
from types import FrameType

from .record import Record

_NOT_THE_USERS = (__name__.partition(".")[0], "lark")


class Origin(Record):
    """A line of a user's file."""

    file: str
    line: int

    def __str__(self) -> str:
        return f"{short_path(self.file)}:{self.line}"


def short_path(file: str) -> str:
    """The path as the user would type it: relative when it lies below the working folder."""
    return file.removeprefix(os.path.join(os.getcwd(), ""))


def is_users(frame: FrameType) -> bool:
    return str(frame.f_globals.get("__name__")).partition(".")[0] not in _NOT_THE_USERS


def user_frame() -> FrameType | None:
    """The innermost frame that runs the user's code."""
    frame: FrameType | None = sys._getframe(1)
    while frame and not is_users(frame):
        frame = frame.f_back
    return frame


def here() -> Origin | None:
    """The user's line that is being executed. For a string given to `exec`, that of the `exec`."""
    frame = found = user_frame()
    while frame and (frame.f_code.co_filename == "<string>" or not is_users(frame)):
        frame = frame.f_back
    found = frame or found
    return None if found is None else Origin(found.f_code.co_filename, found.f_lineno)


class UsageError(Exception):
    """A mistake in a term, assertion, program or statement, found as it is built."""

    def __init__(self, message: str) -> None:
        super().__init__(message)
        self.message = message
        self.origin = here()

    def __str__(self) -> str:
        return f"{self.origin}: {self.message}" if self.origin else self.message
