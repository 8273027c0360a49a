"""The arguments of the `viewproof` command, and its exit status."""

from __future__ import annotations

import argparse
import io
import os
import sys
from collections.abc import Sequence


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="viewproof", description="A proof assistant for concurrent algorithms."
    )
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    check = commands.add_parser("check", help="prove the theorems in files or folders")
    check.add_argument("paths", nargs="+", metavar="PATH")
    check.add_argument("--json", action="store_true", help="print one JSON object")
    check.add_argument("--only", metavar="NAME", help="check only the theorems of this name")
    check.add_argument("--dump-smt", metavar="DIR", help="write each query to a file in DIR")

    repl = commands.add_parser("repl", help="prove a theorem step by step")
    repl.add_argument("file", nargs="?", metavar="FILE")
    repl.add_argument("theorem", nargs="?", metavar="THEOREM")
    return parser


def _run(options: argparse.Namespace) -> int:
    # Each command imports only what it needs, which keeps start-up short.
    if options.command == "check":
        from .check import check

        return check(options.paths, as_json=options.json, only=options.only, dump=options.dump_smt)
    from .repl import repl

    return repl(options.file, options.theorem)


def main(arguments: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    options = _parser().parse_args(arguments)
    try:
        status = _run(options)
        sys.stdout.flush()
    except KeyboardInterrupt:
        print("interrupted", file=sys.stderr)
        return 130
    except BrokenPipeError:
        # The reader has gone. Keep Python from complaining again as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    return status
