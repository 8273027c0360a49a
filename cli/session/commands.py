"""The REPL's commands, apart from any terminal."""

from __future__ import annotations

import inspect
import os
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

from ...dsl.syntax.errors import UsageError
from ...tactics.core.engine import Stuck
from ...tactics.core.proof import Proof
from ...tactics.inference.script import script_of
from ...tactics.report.failures import Failure, goal_of
from ...tactics.typed import TACTICS, scope_for
from ..load.files import LoadError
from . import replies as r
from . import rulebook, saving
from .attempt import PROMPT, Attempt, Step
from .entries import argument, did_you_mean
from .replies import CommandError
from .showing import shown
from .storage import Journal, Record
from .suggestions import suggestions
from .workspace import Workspace

Replies = Iterator[r.Reply]
_TAKE_TEXT = ("goal", "declare")
_USABLE = ("lemma", "triple")


class Session:
    """Each `do_` method is a command, and its docstring is the help.

    A command does its work as its replies are taken, so take them all.
    """

    def __init__(self, journal: Journal | None = None, explores: bool = True) -> None:
        self.explores = explores
        """Whether `why` runs the explorer."""
        self.journal = journal
        self.space = Workspace()
        self.attempt: Attempt | None = None
        self._page: Path | None = None
        """Where the journal keeps this attempt."""
        self._recorded: Record | None = None
        self._failure: tuple[Proof, r.Explanation] | None = None
        self._starting: Proof | None = None
        """A proof can fail before its first goal."""
        self._unwritable: list[str] = []
        """A warning about the journal that is still to be given."""

    @staticmethod
    def commands() -> list[str]:
        return [name.removeprefix("do_") for name in vars(Session) if name.startswith("do_")]

    def execute(self, entry: str) -> Replies:
        word, rest = [*entry.split(None, 1), "", ""][:2]
        if word in self.commands():
            yield from self.command(word, rest.strip() if word in _TAKE_TEXT else argument(rest))
        elif word and not word.startswith("#"):
            yield from self._guarded(lambda: self._tactic(entry.strip()))

    def command(self, word: str, given: str) -> Replies:
        method = getattr(self, f"do_{word}")
        takes_one = bool(inspect.signature(method).parameters)
        if given and not takes_one:
            raise CommandError(f"{word} takes no argument")
        return self._guarded(lambda: (method(given) if takes_one else method()) or ())

    def scope(self) -> dict[str, object]:
        names = self.space.names
        return self.attempt.scope(names) if self.attempt else scope_for(names)

    def _guarded(self, work: Callable[[], Iterable[r.Reply]]) -> Replies:
        try:
            yield from work()
        except (CommandError, EOFError, BrokenPipeError):
            raise
        except Stuck as stuck:
            raise CommandError(self._failed(stuck)) from None
        except LoadError as error:
            raise CommandError(str(error)) from None
        except UsageError as error:
            raise CommandError(error.message) from None
        except (Exception, SystemExit) as error:
            # A line can call any function of the user's file. No error there may cost the proof.
            raise CommandError(f"{type(error).__name__}: {error}") from None
        finally:
            self._starting = None
            self._record()
        if self._unwritable:
            yield r.Message(self._unwritable.pop())

    def _failed(self, stuck: Stuck) -> Failure:
        """The failure, which is also kept for `why`."""
        stuck.origin, stuck.position = (
            None if at == PROMPT else at for at in (stuck.origin, stuck.position)
        )
        attempt = self._starting or self.attempt
        if isinstance(attempt, Proof):
            proof, work = attempt, attempt.workbench()
        elif attempt is not None:
            proof, work = attempt.proof, attempt.work
        else:
            raise CommandError(str(stuck.cause))
        failure = proof.failure_at(work, stuck)
        self._failure = proof, r.Explanation(failure, goal_of(stuck))
        return failure

    def _goals(self, shown: int | None = 1) -> r.Goals:
        return r.Goals(self._current().state, self._current().work, shown)

    def _record(self) -> None:
        attempt = self.attempt
        if self.journal is None or attempt is None or self._page is None:
            return
        texts = dict(self.space.declarations)
        record = Record(attempt.proof.name, attempt.stated, texts, attempt.steps, [*attempt.ahead])
        try:
            if not attempt.unsaved:
                self.journal.drop(self._page)
            elif record != self._recorded:
                self.journal.write(self._page, record)
            self._recorded = record
        except OSError as error:
            place, self.journal = self.journal.folder, None
            self._unwritable.append(
                f"warning: cannot write to {place} ({error.strerror}); `save` often"
            )

    def _left_over(self, theorem: str = "") -> list[tuple[Path, Record]]:
        pages = self.journal.pages(self.space.path) if self.journal else []
        return [(p, r) for p, r in pages if p != self._page and theorem in ("", r.theorem)]

    def mention_unsaved(self) -> Replies:
        names = dict.fromkeys(record.theorem for _, record in self._left_over())
        if names:
            yield r.Message(f"unsaved steps for {', '.join(names)}; `recover` brings them back")

    def _current(self) -> Attempt:
        if self.attempt is None:
            raise CommandError("no proof is under way; `load FILE`, then `prove NAME` (or `help`)")
        return self.attempt

    def _begin(self, proof: Proof, stated: str | None = None, page: Path | None = None) -> Attempt:
        self._starting = proof
        attempt = Attempt(proof, stated)
        self.attempt, self._recorded, self._starting = attempt, None, None
        self._page = page or (self.journal.new_page(self.space.path) if self.journal else None)
        self._failure = None
        return attempt

    def _run(self, attempt: Attempt, steps: Sequence[Step], ahead: Sequence[Step] = ()) -> Replies:
        """Take the steps up to the first that fails. The others are left for `redo`."""
        attempt.plan([*steps, *ahead])
        yield r.Message(f"proving {attempt.proof.name}")
        stuck = None
        try:
            while len(attempt.ahead) > len(ahead):
                attempt.redo(self.space.names)
            stuck = next((goal.stuck for goal in attempt.state.goals if goal.stuck), None)
        except Stuck as error:
            stuck = error
        except UsageError as error:
            yield r.Message(f"stopped: {attempt.ahead[0]}: {error.message}")
        if stuck is not None:
            yield r.Stopped(self._failed(stuck))
        if any(attempt.ahead):
            yield r.Message(f"{len(attempt.ahead)} step(s) are left for `redo`")
        yield self._goals()

    def _tactic(self, text: str) -> Replies:
        scope = self.scope()
        word = re.match(r"[^\W\d]\w*", text)
        if word and word[0] not in scope:
            own = [name for name, value in self.space.names.items() if inspect.isfunction(value)]
            known = [*filter(str.isupper, own), *TACTICS, *self.commands()]
            advice = did_you_mean(word[0], known, "`help` lists them")
            raise CommandError(f"there is no command or tactic {word[0]}; {advice}")
        self._current().take(text, scope)
        yield from self._stepped()

    def _stepped(self) -> Replies:
        self._record()
        attempt = self._current()
        stuck = attempt.newly_stuck()
        if stuck is not None:
            yield r.Stopped(self._failed(stuck))
        yield self._goals()

    def do_load(self, path: str) -> Replies:
        """load FILE: read a proof file, and list its theorems"""
        if not path:
            raise CommandError("load which file?")
        self.space = Workspace.of(Path(os.path.expanduser(path)))
        self.attempt = self._page = None
        yield from self.do_theorems()
        yield from self.mention_unsaved()

    def do_theorems(self) -> Replies:
        """theorems: list the theorems of the file"""
        if self.space.path is None:
            raise CommandError("no file is loaded; use `load FILE`")
        yield r.Theorems({name: proof.statement for name, proof in self.space.proofs.items()})

    def do_prove(self, name: str) -> Replies:
        """prove [NAME]: start a theorem's proof from nothing"""
        yield from self._run(self._begin(self.space.theorem(name)), [])

    def do_replay(self, name: str) -> Replies:
        """replay [NAME]: run a theorem's script up to where it ends or fails"""
        proof = self.space.theorem(name)
        yield from self._run(self._begin(proof), [None] * len(proof.script))

    def do_declare(self, text: str) -> None:
        """declare NAME = VALUE: give a name, as in `declare c = Cell("c", Int)`"""
        parts = re.fullmatch(r"([^\s=]+)\s*=\s*(.+)", text, re.DOTALL)
        if not parts:
            raise CommandError('write declare NAME = VALUE, as in declare c = Cell("c", Int)')
        self.space.declare(parts[1], parts[2])

    def do_goal(self, text: str) -> Replies:
        """goal NAME: STATEMENT: state a new theorem, as in `goal t: DCSL().lemma(emp, emp)`"""
        parts = re.fullmatch(r"(\w[\w '-]*?)\s*:\s*(.+)", text, re.DOTALL)
        if not parts:
            raise CommandError("write goal NAME: STATEMENT; or `goals`, to see the open ones")
        yield from self._run(self._begin(self.space.state(parts[1], parts[2]), parts[2]), [])

    def do_goals(self) -> Replies:
        """goals: show all the open goals"""
        yield self._goals(None)

    def do_focus(self, number: str) -> Replies:
        """focus N: bring a goal to the front"""
        if not number.isdecimal():
            raise CommandError("focus on which goal? `goals` gives their numbers")
        yield from self._tactic(f"FOCUS({int(number)})")

    def do_undo(self) -> Replies:
        """undo: take back the last step"""
        attempt = self._current()
        if not attempt.taken:
            raise CommandError("there is nothing to undo")
        attempt.undo()
        yield self._goals()

    def do_redo(self, option: str) -> Replies:
        """redo [skip]: take the step that was undone, or at which a replay stopped; or drop it"""
        attempt = self._current()
        if option not in ("", "skip"):
            raise CommandError("write `redo` or `redo skip`")
        if not attempt.ahead:
            raise CommandError("there is nothing to redo")
        if option and attempt.ahead[0] is None:
            raise CommandError("that step is in the file; remove it there, and `reload`")
        if option:
            yield r.Message(f"dropped {attempt.ahead.pop(0)}")
            return
        attempt.redo(self.space.names)
        yield from self._stepped()

    def do_hint(self) -> Replies:
        """hint: try tactics, and list those that make progress"""
        attempt, found = self._current(), False
        if not attempt.state.goals:
            raise CommandError("no goals remain; finish with `qed`")
        for reply in suggestions(attempt, self.scope()):
            found = True
            yield reply
        if not found:
            yield r.Message("no tactic that `hint` tries makes progress; `explore` looks for a bug")

    def do_why(self) -> Replies:
        """why: explain the last failure; look for a real bug, or else show a counter-model"""
        if self._failure is None:
            raise CommandError("no tactic has failed in this proof")
        proof, (failure, goal) = self._failure
        if self.explores:
            from ..explore.verdicts import explored

            failure = explored(proof.statement, failure, str(self.space.path or "")).failure
        yield r.Explanation(failure, goal)

    def do_show(self, name: str) -> Replies:
        """show [invariant|actions|inferred|NAME]: print the protocol, or any definition"""
        attempt = self.attempt
        if attempt and name == "inferred":
            found = script_of(attempt.work, attempt.state, self.space.names).lines()
            yield r.Definition(lambda _: [("", line) for line in found or ["nothing so far"]])
            return
        goals = (
            [attempt.work.statement, *(g.goal for g in attempt.state.goals[:1])] if attempt else []
        )
        yield shown(
            name, goals or [p.statement for p in self.space.proofs.values()], self.space.names
        )

    def do_explore(self, options: str) -> Replies:
        """explore [threads=N] [calls=N] [states=N]: run the statement, looking for a real bug"""
        from ...explorer import systems
        from ...explorer.choices import Bounds

        proof, given = self._current().proof, dict[str, Any]()
        for option in options.split():
            parts = re.fullmatch(r"(threads|calls|states)=([1-9][0-9]*)", option)
            if not parts:
                raise CommandError(f"expected threads=N, calls=N or states=N, but got {option}")
            given[parts[1]] = int(parts[2])
        run = systems.explore(proof.statement.claim, Bounds(**given))
        yield r.Explored(proof.name, run, self.space.path)

    def do_tree(self, option: str) -> Replies:
        """tree [all]: show the rules applied so far; with `all`, in finished branches too"""
        if option not in ("", "all"):
            raise CommandError("write `tree` or `tree all`")
        yield r.Tree(self._current().state, bool(option))

    def do_qed(self) -> Replies:
        """qed: have the kernel check the finished proof"""
        attempt = self._current()
        if attempt.state.goals:
            raise CommandError(f"{len(attempt.state.goals)} goal(s) remain")
        verdict = r.Verdict(attempt.proof.name, attempt.proof.conclude(attempt.work, attempt.state))
        if verdict.result.status != "proved":
            raise CommandError(verdict)
        name = self.space.accept(attempt, verdict.result)
        if name is None and attempt.stated and attempt.proof.statement.claim.kind in _USABLE:
            taken = f"the name {attempt.proof.name} is taken, or is no variable's"
            yield r.Message(f"{taken}; to use this theorem in a tactic, give it another")
        yield verdict

    def do_script(self) -> Replies:
        """script: show the steps as Python"""
        attempt = self._current()
        kept = attempt.steps.count(None)
        lines = [f"# the first {kept} tactic(s) in the file"] * bool(kept)
        yield r.Script(lines + saving.script(self.space, attempt))

    def do_save(self, given: str) -> Replies:
        """save [FILE]: write the proof into the loaded file, or into a new copy of it"""
        attempt = self._current()
        path = Path(os.path.expanduser(given)) if given else self.space.path
        if path is None:
            raise CommandError("no file is loaded; name a new one, as in `save proof.py`")
        saving.save(self.space, attempt, path)
        name, remaining = attempt.proof.name, len(attempt.state.goals)
        space = Workspace.of(path)
        if self.journal and self._page:
            finished = [*(n for n in self.space.lemmas if n != name), *[name] * (not remaining)]
            for page in [self._page, *(p for n in finished for p, _ in self._left_over(n))]:
                self.journal.drop(page)
            self._page, self._recorded = self.journal.new_page(path), None
        self.space = space
        attempt.saved_as(space.theorem(name))
        yield r.Message(
            f"saved {name} in {path}" + f"; {remaining} goal(s) remain" * bool(remaining)
        )

    def _resume(self, space: Workspace, record: Record, page: Path | None) -> Attempt:
        space.declare_missing(record.declarations)
        stated = None if record.theorem in space.proofs else record.stated
        proof = space.state(record.theorem, stated) if stated else space.theorem(record.theorem)
        attempt = self._begin(proof, stated, page)
        self.space = space
        return attempt

    def _carry_lemmas(self, space: Workspace) -> Replies:
        """Prove the unsaved lemmas again, since the file's definitions may have changed."""
        for name, old in self.space.lemmas.items():
            try:
                stated = None if name in space.proofs else old.stated
                again = Attempt(
                    space.state(name, stated) if stated else space.theorem(name), stated
                )
                again.plan(old.steps)
                while again.ahead:
                    again.redo(space.names)
                result = again.proof.conclude(again.work, again.state)
            except (Stuck, UsageError, CommandError):
                result = None
            if result and result.status == "proved":
                space.accept(again, result)
            elif self.attempt is None or self.attempt.proof.name != name:
                yield r.Message(f"the steps for {name} no longer prove it, so it is set aside")

    def do_reload(self) -> Replies:
        """reload: read the file again, and take the same steps as far as they go"""
        if self.space.path is None:
            raise CommandError("no file is loaded; use `load FILE`")
        space, old = Workspace.of(self.space.path), self.attempt
        space.declare_missing(self.space.declarations)
        yield from self._carry_lemmas(space)
        if old is None:
            self.space = space
            yield from self.do_theorems()
            return
        attempt = self._resume(space, Record(old.proof.name, old.stated, {}, [], []), self._page)
        steps, typed_ahead = old.steps, list(filter(None, old.ahead))
        # With nothing typed after the file's script, follow that script wherever it now goes.
        if not old.typed and not typed_ahead and (steps or old.ahead or not old.proof.script):
            steps = [None] * len(attempt.proof.script)
        yield from self._run(attempt, steps, old.ahead if typed_ahead else [])

    def do_recover(self, name: str) -> Replies:
        """recover [NAME]: bring back the latest steps that were typed and never saved"""
        found = self._left_over(name)
        if not found:
            raise CommandError("there are no unsaved steps to recover")
        page, record = found[0]
        yield from self._run(self._resume(self.space, record, page), record.steps, record.ahead)

    def do_display(self, style: str) -> Replies:
        """display unicode|ascii: choose the signs in goals"""
        if style not in ("unicode", "ascii"):
            raise CommandError("write `display unicode` or `display ascii`")
        yield r.Signs(style == "unicode")

    def do_help(self, name: str) -> Replies:
        """help [NAME]: list the commands and tactics, or explain one"""
        own = self.space.names.get(name)
        if name in self.commands():
            yield r.Message(str(getattr(self, f"do_{name}").__doc__))
        elif inspect.isfunction(own) and name not in TACTICS:
            yield r.Help(name, own, [], None)
        elif rule := rulebook.named(name):
            yield r.Help(
                rule, TACTICS.get(rule), rulebook.drawings(rule), rulebook.EXAMPLES.get(rule)
            )
        elif name:
            advice = did_you_mean(name, [*TACTICS, *self.commands()], "`help` lists them")
            raise CommandError(f"there is no command or tactic {name}; {advice}")
        else:
            yield r.Message("\n".join(getattr(self, f"do_{w}").__doc__ for w in self.commands()))
            listed = f"Any other line is a tactic: {', '.join(TACTICS)}"
            yield r.Message(listed)

    def do_quit(self) -> None:
        """quit: leave, as Ctrl-D does"""
        raise EOFError

    def do_exit(self) -> None:
        """exit: the same as quit"""
        raise EOFError
