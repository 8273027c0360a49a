"""Drawing a session's replies as text."""

from __future__ import annotations

import inspect
import textwrap
from collections.abc import Callable, Iterable

from ...dsl.syntax.record import Mutable, field, replace
from ...dsl.text.layout import layout, wrapped
from ...tactics.core.proof import Result
from ...tactics.report.display import Display
from ...tactics.report.failures import Failure
from ...tactics.report.goals import headline, show_goal
from ..session import replies as r
from ..session.commands import Session
from .tree import tree


def _brief(failure: Failure) -> str:
    return failure.brief() + "\n`why` shows a counter-model" * bool(failure.counterexample)


def _verdict(name: str, result: Result) -> str:
    details = [result.failure.reason] if result.failure else []
    details += [*(f"assumes {one}" for one in result.assumptions), *map(str, result.warnings)]
    return "\n  ".join([f"{name}: {result.status}", *details])


class Screen(Mutable):
    write: Callable[[str], None]
    session: Session = field(default_factory=Session)
    unicode: bool = False
    width: Callable[[], int | None] = lambda: None
    """Asked each time, since a window can be resized."""
    paint: Callable[[str], str] = str

    def execute(self, entry: str) -> None:
        self.draw(self.session.execute(entry))

    def command(self, word: str, given: str) -> None:
        self.draw(self.session.command(word, given))

    def say(self, text: str) -> None:
        self.write(wrapped(text, self.width()))

    def draw(self, replies: Iterable[r.Reply]) -> None:
        """Each reply as it comes. An error goes on with its reason in words."""
        try:
            for reply in replies:
                self._draw(reply)
        except r.CommandError as error:
            if isinstance(reason := error.reason, str):
                raise
            words = _brief(reason) if isinstance(reason, Failure) else _verdict(*reason)
            raise r.CommandError(words) from None

    def _draw(self, reply: r.Reply) -> None:
        match reply:
            case r.Message(text):
                self.say(text)
            case r.Theorems(statements):
                listed = (f"{name}: {statement}" for name, statement in statements.items())
                self.say("\n".join(listed) or "no theorems")
            case r.Goals():
                self._goals(reply)
            case r.Stopped(failure):
                self.say(f"stopped: {_brief(failure)}")
            case r.Explanation(failure, goal):
                room = (width := self.width()) and width - 2
                shown = "" if goal is None else show_goal(goal, unicode=self.unicode, width=room)
                # A schedule is a table, which wrapping would break.
                draw = self.write if failure.cause == "bug" else self.say
                draw(str(replace(failure, goal=shown)))
            case r.Definition(lines):
                laid_out = (layout(doc, self.width(), m) for m, doc in lines(Display(self.unicode)))
                self.write(self.paint("\n".join(laid_out)))
            case r.Tree(state, whole):
                self.write(tree(state, whole=whole, unicode=self.unicode, width=self.width()))
            case r.Suggestion():
                self.say(f"{reply.tactic:{reply.longest}}  {self._progress(reply)}")
            case r.Verdict(name, result):
                self.say(_verdict(name, result))
            case r.Script(lines):
                self.write("\n".join(lines) or "# no steps")
            case r.Help():
                self.write(self._help(reply))
            case r.Explored(name, run, file):
                from ..explore import report

                # A schedule is a table, which wrapping would break.
                (self.write if run.violation else self.say)(report(name, run, str(file or "")))
            case r.Signs(unicode):
                self.unicode = unicode

    def _goals(self, reply: r.Goals) -> None:
        goals, work, width = reply.state.goals, reply.work, self.width()
        if not goals:
            self.say("no goals remain; finish with `qed`")
        for number, goal in enumerate(goals[: reply.shown], start=1):
            shown = show_goal(
                goal.goal,
                unicode=self.unicode,
                work=work,
                width=width,
                indent="  ",
                last=reply.state.last,
            )
            self.say(f"goal {number} of {len(goals)}")
            self.write(self.paint(shown))

    def _progress(self, reply: r.Suggestion) -> str:
        old, new = ([one.goal for one in state.goals] for state in (reply.before, reply.after))
        if new in ([], old[1:]):
            return "closes this goal" if new else "finishes the proof"
        verb = "stops" if reply.after.goals[0].stuck else "goes on"
        return f"leaves {len(new)} goal(s); {verb} at {headline(new[0], self.unicode)}"

    def _help(self, reply: r.Help) -> str:
        width, summary = self.width(), [f"{reply.name}: a rule that tactics apply for you"]
        if reply.function is not None:
            from ...dsl.notation.calling import spelling

            paragraphs = filter(None, (inspect.getdoc(reply.function) or "").split("\n\n"))
            prose = (p for p in paragraphs if not p.startswith(">>>"))
            summary = [wrapped(spelling(reply.name, reply.function), width)]
            summary += [textwrap.fill(paragraph, min(width or 100, 100)) for paragraph in prose]
        drawings = (textwrap.indent(drawing, "  ") for drawing in reply.drawings)
        example = [wrapped(f"example: {reply.example}", width)] if reply.example else []
        return "\n\n".join(["\n".join(summary), *drawings, *example])
