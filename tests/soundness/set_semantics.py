"""Sections 3 and 5 of the Views paper, read as sets and computed by brute force.

It takes the classes of the nodes from the package, and nothing else. A heap is a set of pairs of a
location and a value, and covers concrete cells, abstract cells, ghost cells and tokens alike.

Only the heaps of a small universe are tried, but whether one of them satisfies an assertion is
decided exactly, so every refutation is a true one. Booleans and enumerations are tried in full.
Assertions may only compare addresses and threads for equality, so one that is not in sight stands
for all the others.
"""

from functools import cache, lru_cache, reduce
from itertools import product
from typing import NamedTuple

from viewproof.dsl.syntax import assertions as a
from viewproof.dsl.syntax import commands as c
from viewproof.dsl.syntax.node import Node
from viewproof.dsl.syntax.terms import TID, Lit, Op, Read, Update, Var

EMPTY = frozenset()
EMP = frozenset([EMPTY])
NOTHING = frozenset()
US, THEM = 1, 2


class Verdict(NamedTuple):
    """A claim is `trivial` if no state puts it to the test, or no action could affect it."""

    refutation: str | None = None
    trivial: bool = False


class Fault(Exception):
    pass


@cache
def free_in(item):
    if isinstance(item, Var):
        return frozenset([item])
    if isinstance(item, tuple):
        return frozenset().union(*map(free_in, item))
    if not isinstance(item, Node) or item.closed:
        return frozenset()
    return free_in(item.values()) - set(getattr(item, "bound", ()))


def variables_in(*items):
    return sorted(free_in(items) - {TID}, key=repr)


@cache
def has_box(item):
    if isinstance(item, tuple):
        return any(map(has_box, item))
    return isinstance(item, a.Box) or (isinstance(item, a.Assertion) and has_box(item.values()))


@cache
def domain(heap):
    return frozenset(location for location, _ in heap)


def apart(left, right):
    return domain(left).isdisjoint(domain(right))


def star(left, right):
    return frozenset(one | other for one in left for other in right if apart(one, other))


def value(term, env, cells=None):
    """With `cells`, the term is a program's, and may read and change them."""

    def of(part):
        return value(part, env, cells)

    match term:
        case Lit(literal):
            return literal
        case Var():
            return env[term]
        case Op("eq" | "ne" as name, (left, right)):
            return (of(left) == of(right)) == (name == "eq")
        case Op("not", (inner,)):
            return not of(inner)
        case Op("and" | "or" as name, parts):
            return (all if name == "and" else any)(map(of, parts))
        case Op("ite", (test, then, otherwise)):
            return of(then if of(test) else otherwise)
        case Read():
            return cells[held(locate(term, env, cells), cells)]
        case Update("cas" | "get_and_set" as name, cell, args):
            location, operands = locate(cell, env, cells), [of(arg) for arg in args]
            old = cells[held(location, cells)]
            if name == "get_and_set" or old == operands[0]:
                cells[location] = operands[-1]
            return old == operands[0] if name == "cas" else old
    raise NotImplementedError(term)


def locate(cell, env, cells=None):
    return cell.resource.name, *(value(part, env, cells) for part in cell.key)


def held(location, cells):
    if location not in cells:
        raise Fault(f"there is no {location}")
    return location


class Universe:
    """`contents` lists the values that each location can hold."""

    def __init__(self, contents, addresses=()):
        self.contents, self.addresses = contents, addresses
        options = [[(), *([(at, v)] for v in values)] for at, values in contents.items()]
        self.heaps = frozenset(EMPTY.union(*row) for row in product(*options))
        self._models = lru_cache(20_000)(self._models)
        self._star = lru_cache(2_000)(star)

    def values(self, sort):
        known = {"Bool": (False, True), "Ref": (0, *self.addresses), "Int": (US, THEM)}
        return known.get(sort.kind, sort.members)

    def bindings(self, variables, env):
        """Every way to extend `env`, up to a renaming of what is not in sight."""
        if not variables:
            yield env
            return
        first, *others = variables
        options = self.values(first.sort)
        if first.sort.kind in ("Ref", "Int"):
            seen = {*options, *(env[v] for v in env if v.sort == first.sort)}
            options = [*seen, max(seen) + 1]
        for option in options:
            yield from self.bindings(others, {**env, first: option})

    def environments(self, *items):
        variables = variables_in(*items)
        for row in product(*(self.values(variable.sort) for variable in variables)):
            yield {TID: US, **dict(zip(variables, row, strict=True))}

    def models(self, assertion, env, shared=None):
        """The local heaps that satisfy the assertion beside this shared heap (Fig. 4)."""
        relevant = frozenset((variable, env[variable]) for variable in free_in(assertion))
        return self._models(assertion, relevant, shared if has_box(assertion) else None)

    def _models(self, assertion, bindings, shared):
        env = dict(bindings)

        def of(part, env=env):
            return self.models(part, env, shared)

        def fits(pattern, actual):
            return pattern is None or value(pattern, env) == actual

        def single(location, test):
            options = filter(test, self.contents.get(location, ()))
            return frozenset(frozenset([(location, option)]) for option in options)

        match assertion:
            case a.Pure(fact):
                return EMP if value(fact, env) else NOTHING
            case a.Anything():
                return self.heaps
            case a.PointsTo(cell, pattern):
                return single(locate(cell, env), lambda actual: fits(pattern, actual))
            case a.Token(thread, operation, args, done, result):
                return single(
                    ("token", value(thread, env)),
                    lambda token: (
                        token[:2] == ("done" if done else "todo", operation.name)
                        and all(map(fits, (*args, result), token[2:]))
                    ),
                )
            case a.Star(parts):
                return reduce(self._star, map(of, parts), EMP)
            case a.Or(parts):
                return NOTHING.union(*map(of, parts))
            case a.And(left, right):
                return of(left) & of(right)
            case a.Exists(bound, body):
                return NOTHING.union(*(of(body, inner) for inner in self.bindings(bound, env)))
            case a.Each(bound, test, body):
                chosen = [inner for inner in self.bindings(bound, env) if value(test, inner)]
                for variable, inner in product(bound, chosen):
                    if inner[variable] not in (*self.values(variable.sort), *env.values()):
                        raise NotImplementedError(f"{assertion} has infinitely many factors")
                return reduce(self._star, (of(body, inner) for inner in chosen), EMP)
            case a.Box(body):
                return EMP if shared in self.models(body, env, EMPTY) else NOTHING
        raise NotImplementedError(assertion)

    def states(self, assertion, env, invariant):
        """Pairs of a local and a shared heap. With no invariant, nothing is shared."""
        for shared in EMP if invariant is None else self.models(invariant, {}):
            for local in self.models(assertion, env, shared):
                if apart(local, shared):
                    yield local, shared

    def transitions(self, action, actor, invariant):
        """A function from a shared heap to those that the action can turn it into."""
        changes = {}
        for env in self.bindings(variables_in(action), {TID: actor}):
            for before in self.models(action.before, env):
                changes.setdefault(before, set()).update(self.models(action.after, env))

        @cache
        def successors(shared):
            return self.models(invariant, {}) & {
                (shared - before) | after
                for before in changes
                if before <= shared
                for after in changes[before]
                if apart(shared - before, after)
            }

        return successors

    def entails(self, invariant, pre, post):
        trivial = True
        for env in self.environments(pre, post):
            for local, shared in self.states(pre, env, invariant):
                trivial = False
                if local not in self.models(post, env, shared):
                    return _refuted(env, local, shared, "the conclusion is false")
        return Verdict(trivial=trivial)

    def stable(self, invariant, action, actor, assertion, context):
        """The environment cannot put into the shared heap a cell that we hold."""
        trivial, successors = True, self.transitions(action, actor, invariant)
        for env in self.environments(assertion, context):
            for own, shared in self.states(assertion, env, invariant):
                beside = [h for h in self.models(context, env, shared) if apart(h, own | shared)]
                trivial = trivial and not beside
                for after in successors(shared):
                    possible = any(apart(own | heap, after) for heap in beside)
                    if possible and own not in self.models(assertion, env, after):
                        return _refuted(env, own, shared, f"it can become {dict(after)}")
        idle = all(successors(shared) <= {shared} for shared in self.models(invariant, {}))
        return Verdict(trivial=trivial or idle or not has_box(assertion))

    def step(self, invariant, action, pre, command, update, post):
        """Proposition 8. `update(env, cells)` makes the prover's ghost and abstract moves."""
        trivial = True
        successors = self.transitions(action, US, invariant) if action else lambda same: [same]
        for env in self.environments(pre, command, post):
            for local, shared in self.states(pre, env, invariant):
                try:
                    outcomes = list(self.run(command, dict(env), dict(local | shared)))
                    for outcome in outcomes:
                        update(*outcome)
                except Fault as fault:
                    return _refuted(env, local, shared, str(fault))
                for later, cells in outcomes:
                    trivial, whole = False, frozenset(cells.items())
                    if not any(
                        part <= whole and whole - part in self.models(post, later, part)
                        for part in successors(shared)
                    ):
                        return _refuted(env, local, shared, f"no split of {cells} will do")
        return Verdict(trivial=trivial)

    def run(self, command, env, cells):
        """The variables and cells at each end of the command. It may change its arguments."""
        match command:
            case c.Block(()):
                yield env, cells
            case c.Block((first, *rest)):
                for middle in self.run(first, env, cells):
                    yield from self.run(c.Block(tuple(rest)), *middle)
            case c.Atomic(body):
                yield from self.run(body, env, cells)
            case c.If(test, then, otherwise):
                yield from self.run(then if value(test, env, cells) else otherwise, env, cells)
            case c.Choice(left, right):
                for branch in (left, right):
                    yield from self.run(branch, dict(env), dict(cells))
            case c.Assume(test) | c.Assert(test):
                if value(test, env, cells):
                    yield env, cells
                elif isinstance(command, c.Assert):
                    raise Fault("an assertion fails")
            case c.Assign(target, term):
                yield {**env, target: value(term, env, cells)}, cells
            case c.Havoc(target):
                for option in self.values(target.sort):
                    yield {**env, target: option}, dict(cells)
            case c.Store(cell, term):
                location, new = locate(cell, env, cells), value(term, env, cells)
                yield env, {**cells, held(location, cells): new}
            case c.Free(address, fields, size):
                start = value(address, env, cells)
                for field, offset in product(fields, range(size.value if size else 1)):
                    del cells[held((field.name, start + offset), cells)]
                yield env, cells
            case c.Alloc(target, ((field, first),), size):
                options = [value(first, env, cells)] if first else self.values(field.sort)
                for start in self.addresses:
                    new = [(field.name, start + i) for i in range(size.value if size else 1)]
                    if all(at in self.contents and at not in cells for at in new):
                        for row in product(options, repeat=len(new)):
                            yield {**env, target: start}, cells | dict(zip(new, row, strict=True))
            case _:
                raise NotImplementedError(command)


def _refuted(env, local, shared, why):
    named = {variable.name: env[variable] for variable in env}
    return Verdict(f"with {named}, local {dict(local)} and shared {dict(shared)}: {why}")
