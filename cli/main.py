"""The arguments of the `viewproof` command, and its exit status."""

from __future__ import annotations

import argparse
import io
import os
import sys
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from typing import Any

from .cores import start_z3
from .leaving import close_report, leave_threads, take_output
from .memory import collect_rarely


def _count(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"expected a whole number from 1 up, but got {text!r}")
    return int(text)


def _integers(text: str) -> tuple[int, ...]:
    try:
        return tuple(dict.fromkeys(int(part) for part in text.split(",")))
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"expected integers such as 0,1,2, but got {text!r}"
        ) from None


def _seconds(text: str) -> float:
    if not text.replace(".", "", 1).isdecimal() or not 0 < float(text) < 1e9:
        raise argparse.ArgumentTypeError(f"expected a number of seconds above 0, but got {text!r}")
    return float(text)


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: object, **__: object) -> None:
        from importlib.metadata import version

        print(f"viewproof {version('viewproof')}")
        parser.exit()


class _Parser(argparse.ArgumentParser):
    """Asking for the terminal's width takes an import, which can wait until help is printed."""

    def __init__(self, **options: Any) -> None:
        super().__init__(formatter_class=partial(argparse.HelpFormatter, width=78), **options)

    def format_help(self) -> str:
        self.formatter_class = argparse.HelpFormatter
        return super().format_help()


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="viewproof", description="A proof assistant for concurrent algorithms.")
    parser.add_argument("--version", action=_Version, nargs=0, help="print the version")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    check = commands.add_parser("check", help="prove the theorems in files or folders")
    check.add_argument("paths", nargs="+", metavar="PATH")
    check.add_argument("--json", action="store_true", help="print one JSON object")
    check.add_argument("--only", metavar="NAME", help="check only the theorems of this name")
    check.add_argument("--dump-smt", metavar="DIR", help="write each query to a file in DIR")
    check.add_argument(
        "--jobs", type=_count, metavar="N", help="processes at once (default: the cores)"
    )
    check.add_argument("--no-cache", action="store_true", help="ask the solver everything afresh")
    check.add_argument("--watch", action="store_true", help="check again whenever a file is saved")
    check.add_argument("--certify", metavar="DIR", help="write each theorem's certificate to DIR")
    check.add_argument("--profile", action="store_true", help="list what costs most in each proof")

    verify = commands.add_parser("verify", help="check certificates, and run no proof file")
    verify.add_argument("paths", nargs="+", metavar="DIR_OR_FILE")
    verify.add_argument("--solver", choices=("z3", "cvc5"), default="z3", help="(default: z3)")
    verify.add_argument("--json", action="store_true", help="print one JSON object")
    verify.add_argument(
        "--jobs", type=_count, metavar="N", help="processes at once (default: the cores)"
    )
    verify.add_argument(
        "--seconds",
        type=_seconds,
        default=600,
        metavar="N",
        help="give up on one certificate after this long (default: 600)",
    )

    outline = commands.add_parser("outline", help="show programs with their assertions")
    outline.add_argument("file", metavar="FILE")
    outline.add_argument("--html", metavar="OUT", help="write a web page instead")
    outline.add_argument("--only", metavar="NAME", help="show only the theorem of this name")
    outline.add_argument("--full", action="store_true", help="show every assertion whole")

    infer = commands.add_parser("infer", help="print a file with what its proofs infer written out")
    infer.add_argument("file", metavar="FILE")
    infer.add_argument("--only", metavar="NAME", help="write out only the theorem of this name")

    explore = commands.add_parser("explore", help="run statements, looking for bugs")
    explore.add_argument("path", metavar="PATH", help="a proof file, or a folder of them")
    explore.add_argument("--json", action="store_true", help="print one JSON object")
    explore.add_argument("--only", metavar="NAME", help="explore only the theorem of this name")
    for flag, text in (
        ("threads", "how many threads call the library (default: 2)"),
        ("calls", "how many calls each thread makes (default: 2)"),
        ("states", "give up after this many states (default: 1000000)"),
    ):
        explore.add_argument(f"--{flag}", type=_count, metavar="N", help=text)
    explore.add_argument(
        "--values", type=_integers, metavar="A,B,...", help="integer arguments (default: 1,2)"
    )
    for flag, text in (
        ("starts", "how many initial states to take (default: 200)"),
        ("witnesses", "how many values to try for an unconfined quantifier (default: 100)"),
    ):
        explore.add_argument(f"--{flag}", type=_count, metavar="N", help=text)
    mode = explore.add_mutually_exclusive_group()
    mode.add_argument(
        "--seconds", type=_seconds, metavar="N", help="raise threads and calls for this long"
    )
    mode.add_argument("--replay", metavar="FILE", help="run the schedules of a JSON report again")

    repl = commands.add_parser("repl", help="prove a theorem step by step")
    repl.add_argument("file", nargs="?", metavar="FILE")
    repl.add_argument("theorem", nargs="?", metavar="THEOREM")

    lsp = commands.add_parser("lsp", help="serve an editor, on standard input and output")
    lsp.add_argument(
        "--on-request", action="store_true", help="do not run a file when it is opened or saved"
    )
    lsp.add_argument("--stdio", action="store_true", help=argparse.SUPPRESS)  # Editors add it.
    for command in (check, outline, infer, repl, lsp):
        command.add_argument(
            "--no-explore", action="store_true", help="do not look for a real bug after a failure"
        )
    return parser


def _run(options: argparse.Namespace) -> int:
    # Each command imports only what it needs, which keeps start-up short.
    if options.command in ("check", "outline", "infer", "verify"):
        collect_rarely()
    if options.command == "check":
        start_z3()
        from .check.command import Options, check, watch

        how = Options(
            options.json,
            options.only,
            options.dump_smt,
            options.jobs,
            not options.no_cache,
            not options.no_explore,
            options.certify,
            options.profile,
        )
        return (watch if options.watch else check)(options.paths, how)
    if options.command == "verify":
        from .verify.command import verify

        return verify(options.paths, options.solver, options.jobs, options.seconds, options.json)
    if options.command == "outline":
        from .outline.command import outline

        return outline(
            options.file,
            only=options.only,
            html=options.html,
            full=options.full,
            explore=not options.no_explore,
        )
    if options.command == "infer":
        from .infer.command import infer

        return infer(options.file, only=options.only, explore=not options.no_explore)
    if options.command == "explore":
        from .explore import command

        names = "threads", "calls", "values", "states", "starts", "witnesses"
        bounds = {name: getattr(options, name) for name in names if getattr(options, name)}
        return command.explore(
            options.path,
            command.Options(bounds, options.json, options.only, options.seconds, options.replay),
        )
    if options.command == "lsp":
        from .editor.command import lsp

        return lsp(on_request=options.on_request, explore=not options.no_explore)
    from .repl.loop import repl

    return repl(options.file, options.theorem, explore=not options.no_explore)


def _restart_in_utf8() -> None:
    """In an ASCII locale, Python could not otherwise open a path or match a name with an accent."""
    if sys.getfilesystemencoding() == "ascii" and not sys.flags.utf8_mode:
        os.environ.setdefault("PYTHONIOENCODING", "ascii")
        os.execv(sys.executable, [sys.executable, "-X", "utf8", *sys.orig_argv[1:]])


def _silence() -> None:
    """Keep Python from complaining again as it exits."""
    for descriptor in (1, 2):
        os.dup2(os.open(os.devnull, os.O_WRONLY), descriptor)


def main(arguments: Sequence[str] | None = None) -> int:
    """Without `arguments` this is the process's whole work, and it ends next."""
    if arguments is not None:
        return _status_of(arguments)
    _restart_in_utf8()
    status = _status_of(sys.argv[1:], own_process=True)
    close_report()
    leave_threads(status)
    return status


def _status_of(arguments: Sequence[str], *, own_process: bool = False) -> int:
    for name, mode in (("stdin", "r"), ("stdout", "w"), ("stderr", "w")):
        if getattr(sys, name) is None:  # It was closed, as by `>&-`.
            setattr(sys, name, open(os.devnull, mode, encoding="utf-8"))  # noqa: SIM115
            os.set_inheritable(getattr(sys, name).fileno(), True)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    sys.set_int_max_str_digits(0)
    try:
        try:
            options = _parser().parse_args(arguments)
            if own_process:
                as_json = options.command in ("check", "explore") and options.json
                take_output(reserve=as_json or options.command == "infer")
            return _run(options)
        finally:
            sys.stdout.flush()
    except KeyboardInterrupt:
        print("interrupted", file=sys.stderr)
        return 130
    except BrokenPipeError:
        _silence()
        return 141
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        with suppress(OSError):
            print(f"error: {place}{error.strerror or error}", file=sys.stderr, flush=True)
        _silence()
        return 2
