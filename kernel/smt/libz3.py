"""Z3's contexts, which live in a process of their own: see `z3server`.

So a crash of Z3 costs one query, and its options, which are global, are not those of a program that
uses Z3 itself.
"""

from __future__ import annotations

import atexit
import importlib.util
import itertools
import math
import os
import subprocess
import sys
import threading
import weakref
from collections.abc import Mapping
from contextlib import suppress
from functools import cache, partial
from typing import IO, cast

from .watchdog import within

_FILE = {"win32": "libz3.dll", "darwin": "libz3.dylib"}.get(sys.platform, "libz3.so")
# Found now, before a proof file's folder is searched for modules.
_PACKAGE = importlib.util.find_spec("z3")
_SCRIPT = os.path.join(os.path.dirname(os.path.abspath(__file__)), "z3server.py")
_MALLOC = ":".join(
    f"glibc.malloc.{one}"
    for one in ("hugetlb=1", "mmap_threshold=33554432", "trim_threshold=67108864")
)
"""A context has a table of 8 MB. To get new pages for each would take as long as ten queries."""
_NUMBERS = itertools.count()
CRASHES: list[int] = []
"""The exit code of each process that has died and left a request unanswered."""


def _library() -> str:
    """The one in the z3-solver package; or, as conda has it, the one beside Python."""
    folders = [*(_PACKAGE and _PACKAGE.submodule_search_locations or ()), sys.prefix]
    places = [os.path.join(folder, "lib", _FILE) for folder in folders]
    return next(filter(os.path.isfile, places), places[0])


class _Server:
    def __init__(self) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-I", "-S", _SCRIPT, _library()],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env={"GLIBC_TUNABLES": _MALLOC, **os.environ},
            # Ctrl-C is for us, and must not reach it.
            process_group=0 if os.name == "posix" else None,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        self._requests = cast(IO[bytes], self._process.stdin)
        self._replies = cast(IO[bytes], self._process.stdout)
        self._owner, self._lock = os.getpid(), threading.Lock()
        self._stopped, self._version = False, ""
        self.dropped: list[int] = []
        self.latest: tuple[int, Mapping[str, object]] | None = None
        """The context for which options were last set, and those options."""

    @property
    def _is_ours(self) -> bool:
        """A fork has the same pipes, and must not use them."""
        return self._owner == os.getpid() and not self._stopped

    @property
    def is_up(self) -> bool:
        return self._is_ours and self._process.poll() is None

    def stop(self) -> None:
        self._stopped = True
        if self._owner == os.getpid():
            self._process.kill()
            # Ctrl-C may have left the lock of `Popen` held.
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(1)

    def _exchange(self, request: bytes, *, wait: bool = True) -> tuple[int, bytes] | None:
        """After any mishap the process is ended, so that no reply can answer a later request."""
        reply = None
        try:
            while request:
                request = request[os.write(self._requests.fileno(), request) :]
            spent, length = map(int, self._replies.readline().split()) if wait else (0, 0)
            if len(output := self._replies.read(length)) == length:
                reply = spent, output
        except (OSError, ValueError):
            if not self._stopped:
                self.stop()
                CRASHES.append(self._process.returncode)
        finally:
            if reply is None:
                self.stop()
        return reply

    def version(self) -> str:
        with self._lock:
            if not self._version:
                try:
                    status, said = self._exchange(b"") or (-1, b"its process has ended")
                    if status < 0:
                        raise OSError(f"Z3 could not start: {said.decode()}")
                    self._version = said.decode()
                except BaseException:
                    self.stop()
                    raise
        return self._version

    def ask(self, context: int, script: bytes, wait: bool = True) -> tuple[int, bytes] | None:
        with self._lock:
            dropped = (self.dropped.pop() for _ in range(len(self.dropped)))
            line = " ".join(map(str, [context, int(wait), len(script), *dropped])).encode()
            request = b"%b\n%b" % (line, script)
            return self._exchange(request, wait=wait) if self._is_ours else None


_SERVERS: list[_Server] = []


def _server() -> _Server:
    if not _SERVERS or not _SERVERS[0].is_up:
        _SERVERS[:] = [_Server()]
    return _SERVERS[0]


def prepare() -> None:
    """Start Z3 now. That takes a while, in which the caller can do something else."""
    _server()


@atexit.register
def finish() -> None:
    for server in _SERVERS:
        server.stop()


@cache
def version() -> str:
    return _server().version()


class Context:
    def __init__(self, seconds: float = math.inf) -> None:
        """A script is stopped after `seconds`."""
        self._seconds, self._number, self._spent = seconds, next(_NUMBERS), 0
        self._server = server = _server()
        server.version()
        server.latest = None
        server.ask(self._number, b"", wait=False)
        weakref.finalize(self, server.dropped.append, self._number)

    @property
    def is_up(self) -> bool:
        return self._server.is_up

    def setting(self, options: Mapping[str, object]) -> str:
        """The commands to run next for these options of `smt`, less those that are in force."""
        latest, self._server.latest = self._server.latest, (self._number, options)
        known = latest[1] if latest and latest[0] == self._number else {}
        return "".join(
            f"(set-option :smt.{k} {v})" for k, v in options.items() if known.get(k) != v
        )

    def post(self, text: str) -> None:
        """Run a script without waiting. If it fails or prints, no later one has any output."""
        self._server.ask(self._number, text.encode("ascii"), wait=False)

    def run(self, text: str) -> str:
        """Z3's output for a script. An error or a crash counts as no output."""
        call = partial(self._server.ask, self._number, text.encode("ascii"))
        self._spent, output = within(self._seconds, call, self.interrupt) or (self._spent, b"")
        return output.decode(errors="replace")

    def spent(self) -> int:
        """All the work so far, in `rlimit` units."""
        return self._spent

    def interrupt(self) -> None:
        """Stop a `run` in another thread. That ends every context."""
        self._server.stop()
