"""The few functions of Z3's C interface that we call.

The `z3` package's Python layer takes longer to import than a short proof takes to check, and it
looks for the library in the working folder first.
"""

from __future__ import annotations

import ctypes
import importlib.util
import math
import os
import sys
from functools import cache, partial

from .watchdog import within

_POINTER, _TEXT = ctypes.c_void_p, ctypes.c_char_p
_SIGNATURES = {
    "Z3_global_param_reset_all": (None, []),
    "Z3_global_param_set": (None, [_TEXT, _TEXT]),
    "Z3_mk_context_rc": (_POINTER, [_POINTER]),
    "Z3_del_context": (None, [_POINTER]),
    "Z3_set_error_handler": (None, [_POINTER, _POINTER]),
    "Z3_get_error_code": (ctypes.c_uint, [_POINTER]),
    "Z3_eval_smtlib2_string": (_TEXT, [_POINTER, _TEXT]),
    "Z3_interrupt": (None, [_POINTER]),
    "Z3_get_full_version": (_TEXT, []),
}
_FILE = {"win32": "libz3.dll", "darwin": "libz3.dylib"}.get(sys.platform, "libz3.so")
# Found now, before a proof file's folder is searched for modules.
_PACKAGE = importlib.util.find_spec("z3")


@cache
def _library() -> ctypes.CDLL:
    """The one in the z3-solver package; or, as conda has it, the one beside Python."""
    folders = [*(_PACKAGE and _PACKAGE.submodule_search_locations or ()), sys.prefix]
    places = [os.path.join(folder, "lib", _FILE) for folder in folders]
    library = ctypes.CDLL(next(filter(os.path.isfile, places), places[0]))
    for name, (result, arguments) in _SIGNATURES.items():
        function = getattr(library, name)
        function.restype, function.argtypes = result, arguments
    return library


@cache
def version() -> str:
    return str(_library().Z3_get_full_version().decode())


_PREPARED: list[int] = []


def _reset() -> None:
    # Options are global, and those of an earlier proof must not change this one's answers.
    _library().Z3_global_param_reset_all()
    # Left to itself, Z3 takes Ctrl-C and answers just as it does when its budget runs out.
    _library().Z3_global_param_set(b"ctrl_c", b"false")


def prepare() -> None:
    """Make the next context now. That takes a while, in which another thread can run."""
    _reset()
    _PREPARED.append(_library().Z3_mk_context_rc(None))


class Context:
    _handle: int | None = None
    _latest: tuple[int | None, str] | None = None
    """The context for which the options were last set, and the commands that set them."""

    def __init__(self, seconds: float = math.inf) -> None:
        """A script that runs for longer than `seconds` is interrupted."""
        self._z3, self._seconds = _library(), seconds
        Context._latest = None
        _reset()
        self._handle = _PREPARED.pop() if _PREPARED else self._z3.Z3_mk_context_rc(None)
        if not self._handle:
            raise MemoryError("Z3 could not start")
        # The usual handler ends the process.
        self._z3.Z3_set_error_handler(self._handle, None)

    def __del__(self) -> None:
        if self._handle:
            self._z3.Z3_del_context(self._handle)

    def setting(self, options: str) -> str:
        """The commands to run next for these options: none, if they are in force."""
        known, Context._latest = Context._latest, (self._handle, options)
        return "" if known == Context._latest else options

    def run(self, text: str) -> str:
        """Z3's output for a script. An error counts as no output."""
        call = partial(self._z3.Z3_eval_smtlib2_string, self._handle, text.encode("ascii"))
        output: bytes | None = within(self._seconds, call, self.interrupt)
        failed = self._z3.Z3_get_error_code(self._handle)
        return "" if failed or output is None else output.decode(errors="replace")

    def spent(self) -> int:
        """All the work so far, in `rlimit` units."""
        output: bytes = self._z3.Z3_eval_smtlib2_string(self._handle, b"(get-info :rlimit)")
        return int(output.split()[-1].rstrip(b")"))

    def interrupt(self) -> None:
        """Stop a `run` in another thread."""
        self._z3.Z3_interrupt(self._handle)
