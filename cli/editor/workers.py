"""Each request gets a new process. So it can be stopped at once, and leaves nothing behind."""

from __future__ import annotations

import asyncio
import contextlib
import threading
from collections.abc import AsyncGenerator, Iterator
from functools import partial

from ..cores import processes
from ..processes import Pool, Task, ending, fresh_processes
from .findings import Event, Lost, Request


def _events(request: Request) -> Iterator[Event]:
    from .examining import examine

    return examine(request)


def _lost(code: int) -> Event:
    return Lost(f"the process that was running this file {ending(code)}")


class Workers:
    def __init__(self) -> None:
        self._context = fresh_processes(f"{__package__}.warm")
        self._room = asyncio.Semaphore(max(2, processes(None)))

    async def events(self, request: Request) -> AsyncGenerator[Event]:
        """Closing this ends the process."""
        pool = Pool([Task(partial(_events, request), _lost)], 1, self._context, reuse=False)
        loop, arrived = asyncio.get_running_loop(), asyncio.Queue[Event | None]()

        def hand_over(event: Event | None) -> None:
            with contextlib.suppress(RuntimeError):  # The server has ended.
                loop.call_soon_threadsafe(arrived.put_nowait, event)

        def listen() -> None:
            try:
                for event in pool.in_order(lambda _: None):
                    hand_over(event)
            except OSError as error:
                hand_over(Lost(f"no process could be started: {error.strerror or error}"))
            finally:
                hand_over(None)

        async with self._room:
            threading.Thread(target=listen, daemon=True).start()
            try:
                while (event := await arrived.get()) is not None:
                    yield event
            finally:
                pool.abandon()
