"""Starting the language server."""

from __future__ import annotations

import importlib.util
import os
import sys

_NO_PYGLS = 'the language server needs pygls; in viewproof\'s folder, run: pip install ".[editor]"'


def lsp(*, on_request: bool, explore: bool) -> int:
    if importlib.util.find_spec("pygls") is None:
        print(f"error: {_NO_PYGLS}", file=sys.stderr)
        return 2
    # Workers inherit the standard streams, and a proof file must not read or write the protocol.
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    with open(os.devnull, "rb") as nothing:
        os.dup2(nothing.fileno(), 0)
    os.dup2(2, 1)
    from .workers import Workers

    workers = Workers()  # It gets ready while we import.
    from .server import Server

    server = Server(workers, on_request=on_request, explore=explore)
    server.start_io(requests, replies)
    return 0 if server.is_shut_down else 1
