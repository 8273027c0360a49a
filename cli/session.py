"""The REPL's state and commands, apart from any terminal."""

from __future__ import annotations

import difflib
import inspect
import os
import re
import textwrap
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from .. import tactics
from ..dsl.binding import variables_of
from ..dsl.errors import UsageError
from ..dsl.parser import declared, parse, scope_of
from ..dsl.programs import Procedure
from ..dsl.slips import notation
from ..dsl.wrappers import Expr
from ..tactics.display import show_goal
from ..tactics.engine import ProofState, Stuck, Work, as_tactic
from ..tactics.failures import explain
from ..tactics.hints import Hint
from ..tactics.proof import Proof
from .loading import LoadError, ProofFile, load, select

TACTICS = {name: getattr(tactics, name) for name in tactics.__all__ if name.isupper()}


class CommandError(Exception):
    """A line that did not work. The proof is as it was."""


@contextmanager
def _as_command_error() -> Iterator[None]:
    try:
        yield
    except (CommandError, EOFError, BrokenPipeError):
        raise
    except LoadError as error:
        raise CommandError(str(error)) from None
    except UsageError as error:
        raise CommandError(error.message) from None
    except Exception as error:
        # A line can call any function of the user's file. No error there may cost the proof.
        raise CommandError(f"{type(error).__name__}: {error}") from None


def _argument(text: str) -> str:
    """A path or a name, without its quotes or a comment after it."""
    quoted = re.fullmatch(r"""(["'])(.*?)\1\s*(#.*)?""", text.strip())
    return quoted[2] if quoted else re.sub(r"(^|\s)#.*", "", text).strip()


class Session:
    """Each `do_` method is a command, and its docstring is the help."""

    def __init__(self, say: Callable[[str], None], *, unicode: bool = False) -> None:
        self.say = say
        self.unicode = unicode
        self.file: ProofFile | None = None
        self.proof: Proof | None = None
        self.states: list[ProofState] = []
        self._work: Work | None = None

    @classmethod
    def commands(cls) -> list[str]:
        return [name.removeprefix("do_") for name in vars(cls) if name.startswith("do_")]

    def execute(self, line: str) -> None:
        word, rest = [*line.split(None, 1), "", ""][:2]
        if word in self.commands():
            self.command(word, _argument(rest))
        elif word and not word.startswith("#"):
            with _as_command_error():
                self._tactic(line)

    def command(self, word: str, argument: str) -> None:
        method = getattr(self, f"do_{word}")
        takes_one = bool(inspect.signature(method).parameters)
        if argument and not takes_one:
            raise CommandError(f"{word} takes no argument")
        with _as_command_error():
            method(argument) if takes_one else method()

    def _current(self) -> tuple[Proof, Work, ProofState]:
        if self.proof is None or self._work is None or not self.states:
            raise CommandError("no proof is under way; `load FILE`, then `prove NAME` (or `help`)")
        return self.proof, self._work, self.states[-1]

    def scope(self) -> dict[str, object]:
        """The names for a line: the statement's, the file's, the goal's and the tactics."""
        names = declared(self.proof.statement) if self.proof else {}
        names |= scope_of(self.file.namespace) if self.file else {}
        for first in self.states[-1].goals[:1] if self.states else ():
            # In a goal's tokens, a method's name means that of the specification.
            names |= {n: v for n, v in declared(first.goal).items() if isinstance(v, Procedure)}
            names |= {variable.name: Expr(variable) for variable in variables_of(first.goal)}
        return names | TACTICS

    def _why(self, stuck: Stuck, work: Work) -> str:
        return str(replace(explain(stuck, work.checker.solver), origin=None))

    def _tactic(self, line: str) -> None:
        scope = self.scope()
        word = re.match(r"\s*([^\W\d]\w*)", line)
        if word and word[1] not in scope:
            spellings = {name.lower(): name for name in [*TACTICS, *self.commands()]}
            near = difflib.get_close_matches(word[1].lower(), spellings, 1)
            advice = f"did you mean {spellings[near[0]]}?" if near else "`help` lists them"
            raise CommandError(f"there is no command or tactic {word[1]}; {advice}")
        _, work, state = self._current()
        value = parse(line, scope)
        value = notation(value)() if inspect.isfunction(value) else value
        if isinstance(value, Hint):
            raise CommandError("that is a hint; give it to a step, as in STEP(LP())")
        tactic = as_tactic(value)
        try:
            self.states.append(state.run(work, tactic))
        except Stuck as stuck:
            raise CommandError(self._why(stuck, work)) from None
        earlier = [goal.stuck for goal in state.goals]
        for goal in self.states[-1].goals:
            if goal.stuck is not None and goal.stuck not in earlier:
                self.say(f"stopped: {self._why(goal.stuck, work)}")
                break
        self._show(1)

    def _show(self, most: int | None) -> None:
        goals = self._current()[2].goals
        if not goals:
            self.say("no goals remain; finish with `qed`")
        for number, goal in enumerate(goals[:most], start=1):
            self.say(f"goal {number} of {len(goals)}")
            self.say(
                textwrap.indent(show_goal(goal.goal, unicode=self.unicode, work=self._work), "  ")
            )

    def _open(self, name: str) -> tuple[Proof, Work]:
        if self.file is None:
            raise CommandError("no file is loaded; use `load FILE`")
        chosen = select([self.file], name or None)
        if len(chosen) > 1:
            raise CommandError(f"which theorem? {', '.join(proof.name for _, proof in chosen)}")
        proof = chosen[0][1]
        work = proof.workbench()
        try:
            start = proof.start(work)
        except Stuck as stuck:
            raise CommandError(self._why(stuck, work)) from None
        self.proof, self._work, self.states = proof, work, [start]
        self.say(f"proving {proof.name}")
        return proof, work

    def do_load(self, path: str) -> None:
        """load FILE: read a proof file, and list its theorems"""
        if not path:
            raise CommandError("load which file?")
        self.file = load(Path(os.path.expanduser(path)))
        self.proof, self._work, self.states = None, None, []
        self.do_theorems()

    def do_theorems(self) -> None:
        """theorems: list the theorems of the file"""
        if self.file is None:
            raise CommandError("no file is loaded; use `load FILE`")
        self.say("\n".join(f"{p.name}: {p.statement}" for p in self.file.proofs) or "no theorems")

    def do_prove(self, name: str) -> None:
        """prove NAME: start a theorem's proof from nothing"""
        self._open(name)
        self._show(1)

    def do_replay(self, name: str) -> None:
        """replay NAME: run a theorem's script up to where it ends or fails"""
        proof, work = self._open(name)
        try:
            for tactic in proof.script:
                self.states.append(self.states[-1].run(work, tactic))
            stuck = next((goal.stuck for goal in self.states[-1].goals if goal.stuck), None)
        except Stuck as error:
            stuck = error
        if stuck is not None:
            self.say(f"stopped: {explain(stuck, work.checker.solver)}")
        self._show(1)

    def do_goals(self) -> None:
        """goals: show all the open goals"""
        self._show(None)

    def do_undo(self) -> None:
        """undo: take back the last tactic"""
        self._current()
        if len(self.states) == 1:
            raise CommandError("there is nothing to undo")
        self.states.pop()
        self._show(1)

    def do_qed(self) -> None:
        """qed: have the kernel check the finished proof"""
        proof, work, state = self._current()
        if state.goals:
            raise CommandError(f"{len(state.goals)} goal(s) remain")
        result = proof.conclude(work, state)
        lines = [f"{proof.name}: {result.status}"]
        lines += [f"  {result.failure.reason}"] if result.failure else []
        report = "\n".join(
            [*lines, *(f"  assumes {assumption}" for assumption in result.assumptions)]
        )
        if result.status != "proved":
            raise CommandError(report)
        self.say(report)

    def do_help(self, name: str) -> None:
        """help [NAME]: list the commands and tactics, or explain one"""
        if name in self.commands():
            self.say(str(getattr(self, f"do_{name}").__doc__))
            return
        if name.upper() in TACTICS:
            self.say(inspect.getdoc(TACTICS[name.upper()]) or "")
            return
        if name:
            raise CommandError(f"there is no command or tactic {name}; `help` lists them")
        self.say("\n".join(str(getattr(self, f"do_{word}").__doc__) for word in self.commands()))
        self.say(textwrap.fill(f"Any other line is a tactic: {', '.join(TACTICS)}", 100))

    def do_quit(self) -> None:
        """quit: leave, as Ctrl-D does"""
        raise EOFError

    def do_exit(self) -> None:
        """exit: the same as quit"""
        raise EOFError
