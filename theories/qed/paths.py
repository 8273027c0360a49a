"""A procedure as QED sees it: a choice of paths, each a sequence of actions and loops.

Calls are inlined, and the last round of each loop is peeled off. The test of a branch becomes an
`assume` in the step that last assigned one of its variables, where its outcome is settled. The two
outcomes are decided together, so each partial run of the procedure is a partial run of some path.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from itertools import islice

from ...dsl.syntax import commands as c
from ...dsl.syntax import steps
from ...dsl.syntax.binding import Names, free, variables_of
from ...dsl.syntax.logic import not_, or_
from ...dsl.syntax.node import Node, located
from ...dsl.syntax.record import replace
from ...dsl.syntax.terms import FALSE, TRUE, Lit, Term, Update, Var
from ...kernel.goals import Inapplicable, require

_MOST_PATHS = 500


class Act(Node):
    """A gated atomic action. Its gate is that the body fails no assertion and does not fault."""

    body: c.Command

    def __str__(self) -> str:
        return str(self.body)


class Repeat(Node):
    """Any of the paths, any number of times."""

    label: str
    paths: tuple[tuple[Act | Repeat, ...], ...]


Path = tuple[Act | Repeat, ...]
Paths = tuple[Path, ...]


class Method(Node):
    name: str
    params: tuple[Var, ...]
    result: Var | None
    paths: Paths


def actions(paths: Paths) -> Iterator[Act]:
    for item in (item for path in paths for item in path):
        yield from [item] if isinstance(item, Act) else actions(item.paths)


def rewritten(paths: Paths, change: Callable[[Paths], Paths]) -> Paths:
    """Change each choice of paths, the innermost first."""

    def inside(item: Act | Repeat) -> Act | Repeat:
        if isinstance(item, Act) or (rounds := rewritten(item.paths, change)) == item.paths:
            return item
        return Repeat(item.label, rounds)

    return change(tuple([tuple(map(inside, path)) for path in paths]))


def as_command(paths: Paths) -> c.Command:
    def one(item: Act | Repeat) -> c.Command:
        if isinstance(item, Repeat):
            return c.Iterate(as_command(item.paths), label=item.label)
        labels = [step.label for step in c.items(item.body) if step.label]
        return located(c.Atomic(item.body, label="".join(labels[-1:])), item.origin)

    first = c.block(map(one, paths[0]))
    return c.Choice(first, as_command(paths[1:])) if paths[1:] else first


class _Scope(c.Command):
    """An inlined call, which `return` to this frame leaves."""

    frame: str
    body: c.Command


class _Forever(c.Command):
    body: c.Command


class _Simplifier:
    """Leaves single steps, tests on variables, and loops that only a jump ends."""

    def __init__(self, names: Names, result: Var | None) -> None:
        self.names = names
        self.targets = {"": result}

    def run(self, command: c.Command, looping: bool) -> c.Command:
        if not isinstance(command, c.Loop) and steps.is_compound(command):
            return self.run(steps.split(command, self.names), looping)
        match command:
            case c.Block(items):
                return c.block([self.run(item, looping) for item in items])
            case c.If(test, then, otherwise):
                sides = self.run(then, looping), self.run(otherwise, looping)
                needs = [c.Assert(steps.defined(test))] if steps.defined(test) != TRUE else []
                return c.block([*needs, located(c.If(test, *sides), command.origin)])
            case c.Choice(left, right):
                return c.Choice(self.run(left, looping), self.run(right, looping))
            case c.While(test, body):
                rounds = located(c.DoWhile(body, test, label=command.label), command.origin)
                entry = c.If(test, rounds, c.SKIP, label=command.label)
                return self.run(located(entry, command.origin), looping)
            case c.DoWhile(body, test):
                again = located(c.If(test, c.SKIP, c.Break(), label=command.label), command.origin)
                return _Forever(self.run(c.block([body, again]), True), label=command.label)
            case c.Iterate(body):
                return _Forever(c.Choice(c.Break(), self.run(body, True)), label=command.label)
            case c.Return(value, frame):
                passing = value and c.Assign(self.targets[frame], value, label=command.label)
                before = [located(passing, command.origin)] if passing else []
                return c.block([*before, c.Return(None, frame)])
            case c.Call(target, procedure) if procedure.body is not None:
                frame = f"{procedure.name} {len(self.targets)}"
                self.targets[frame] = target
                body = steps.inline(command, procedure.body, frame, self.names)
                # Each call starts with any values in its variables, whatever the last one left.
                own = [v for v in variables_of(body) if looping and v not in free(command)]
                needs = [c.Assert(d) for d in map(steps.defined, command.args) if d != TRUE]
                return _Scope(frame, c.block([*needs, *map(c.Havoc, own), self.run(body, looping)]))
            case c.Assign(None, Update() as update):
                return replace(command, target=self.names.fresh("unused", update.sort))
            case c.Call() | c.Par() | c.Print() | c.Let():
                raise Inapplicable(f"QED does not take `{command}`")
        return command


def _then(path: Path, step: c.Command) -> Path:
    """A step that touches no memory and cannot block joins the action before it."""
    joins = not steps.touches_memory(step) and not isinstance(step, c.Assume)
    if joins and path and isinstance(path[-1], Act):
        return (*path[:-1], replace(path[-1], body=c.block([path[-1].body, step])))
    return (*path, located(Act(step), step.origin))


def _excused(test: Term) -> Term:
    """The test, or else that it is undefined."""
    needs = steps.defined(test)
    return test if needs == TRUE else or_(not_(needs), test)


def _settled(step: c.Command, test: Term) -> bool | None:
    """The value that the test plainly has after the step, if it has one."""
    no, yes = not_(test), not_(not_(test))
    match step:
        case c.Assume(known) if known in (yes, _excused(yes)):
            return True
        case c.Assume(known) if known in (no, _excused(no)):
            return False
        case c.Assign(Var() as flag, Lit() as value) if flag in (yes, no):
            return (flag == yes) == (value == TRUE)
    return None


def _outcomes(path: Path, branch: c.If) -> list[tuple[Path, bool]]:
    """The path as it goes on to each side of a test. Each of its partial runs is in one of these.

    Either the path stays whole and takes one side; or it gets each of two guards at one place,
    and every state passes one of them.
    """
    test, start = branch.test, len(path)
    if isinstance(test, Lit):
        return [(path, test == TRUE)]

    def guards(early: bool) -> Iterator[tuple[c.Command, bool]]:
        """A run that passes an early guard may block before the test, so the guard cannot fault."""
        for case, side in ((test, True), (not_(test), False)):
            yield located(c.Assume(_excused(case) if early else case), branch.origin), side

    while start and isinstance(act := path[start - 1], Act):
        start, body = start - 1, c.items(act.body)
        for index in reversed(range(len(body))):
            if (side := _settled(body[index], test)) is not None:
                return [(path, side)]
            if not free(test).isdisjoint(c.assigned(body[index])):
                while body[index + 1 :] and isinstance(body[index + 1], c.Assume):
                    index += 1
                first, last, rest = body[: index + 1], body[index + 1 :], path[start + 1 :]
                return [
                    ((*path[:start], replace(act, body=c.block([*first, g, *last])), *rest), side)
                    for g, side in guards(bool(rest) or c.Assume in map(type, last))
                ]
    return [
        ((*path[:start], located(Act(guard), branch.origin), *path[start:]), side)
        for guard, side in guards(start < len(path))
    ]


_Ending = c.Break | c.Return | None


def _extend(path: Path, command: c.Command) -> list[tuple[Path, _Ending]]:
    """Every way to go on from a path through a command, and the jump that ends each.

    There is at least one, and each partial run of the path is a partial run of one of them.
    """
    match command:
        case c.Block(items):
            found: list[tuple[Path, _Ending]] = [(path, None)]
            for item in items:
                ways = (_extend(p, item) if end is None else [(p, end)] for p, end in found)
                found = list(islice((way for some in ways for way in some), _MOST_PATHS + 1))
                require(len(found) <= _MOST_PATHS, f"a method has more than {_MOST_PATHS} paths")
            return found
        case c.If(_, then, otherwise):
            sides = _outcomes(path, command)
            return [way for p, holds in sides for way in _extend(p, then if holds else otherwise)]
        case c.Choice(left, right):
            return _extend(path, left) + _extend(path, right)
        case _Scope(frame, body):
            back = c.Return(None, frame)
            return [(p, None if end == back else end) for p, end in _extend(path, body)]
        case _Forever(body):
            rounds = _extend((), body)
            again = tuple(p or (Act(c.SKIP),) for p, end in rounds if end is None)
            start = (*path, Repeat(command.label, again)) if again else path
            leaving: list[tuple[Path, _Ending]] = [
                ((*start, *p), None if isinstance(end, c.Break) else end)
                for p, end in rounds
                if end
            ]
            return leaving or [((*start, Act(c.Assume(FALSE))), c.Return(None))]
        case c.Break() | c.Return():
            return [(path, replace(command, label=""))]
    return [(_then(path, command), None)]


def method_of(procedure: c.Procedure) -> Method:
    body = procedure.body or c.SKIP
    names = Names(body, *procedure.params)
    result = names.fresh("result", procedure.result, plain=True) if procedure.result else None
    ways = _extend((), _Simplifier(names, result).run(body, False))
    paths = tuple(dict.fromkeys(path or (Act(c.SKIP),) for path, _ in ways))
    return located(Method(procedure.name, procedure.params, result, paths), procedure.origin)
