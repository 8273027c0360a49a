"""Backward simulation on top of RGSep, for linearization points that depend on the future.

The RGSep proof is about concrete cells, ghost cells and tokens, and never sees a guess. There a
shared `todo` token only records a call, which under some guesses has taken effect. Each step gets
one more premise, which is all that ties those tokens to the specification.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from copy import copy
from functools import partial

from ..dsl.syntax import assertions as a
from ..dsl.syntax.binding import free, substitute
from ..dsl.syntax.claims import Claim, Library, Linearizable
from ..dsl.syntax.commands import Command, Procedure
from ..dsl.syntax.logic import and_, conjuncts, eq, implies, not_, or_
from ..dsl.syntax.node import Node, kinds_in, walk
from ..dsl.syntax.record import replace
from ..dsl.syntax.signatures import bindable, fit
from ..dsl.syntax.sorts import BOOL, INT
from ..dsl.syntax.terms import TID, TRUE, Old, Term, Update, Var
from ..dsl.syntax.wellformed import check_closed, resources
from ..kernel.goals import Fact, Inapplicable, Obligation, Premise, require, rule
from ..kernel.heap.advice import per_adviser
from ..kernel.heap.encoding import Encoder
from ..kernel.heap.machine import Machine
from ..kernel.heap.state import (
    DONE,
    OPERATION,
    TOKENS,
    Footprint,
    Key,
    Memory,
    Scene,
    World,
    contents,
    token_slots,
)
from .rgsep import RelyGuarantee
from .views.control import one_step
from .views.heaps import scene
from .views.judgements import Step
from .views.monoid import Outcome, ViewMonoid, Witnesses
from .views.moves import Linearize, Move, Perform, Rounds, linearize
from .views.rounds import run_rounds

Values = Mapping[Var, Term]
NO_GUESS = "the witness is not a possible guess"
FIRST = "a possible guess does not describe the specification's initial state"
IMPOSSIBLE = "the earlier guess is not possible"
ASTRAY = "the points do not lead to the later guess's abstract state"
SOME = "under some possible guess"


def _check_concrete(term: Term) -> None:
    for family in resources(term):
        require(family.kind != "abstract", "of a guess, only `abstract` can read `{}`", family)


def _check_no_abstract_cell(what: str, *items: Node) -> None:
    """The RGSep proof must hold none, or a rule could go by its first contents for ever."""
    for part in walk(*items, declarations=True):
        if isinstance(part, a.PointsTo) and part.cell.resource.kind == "abstract":
            raise Inapplicable(f"the guess says what `{part.cell}` holds, so {what} cannot name it")


class Guess(Node):
    """Variables that stand for a way in which the calls so far may have taken effect.

    The terms read cells. Only `abstract` reads those of the specification.
    """

    bound: tuple[Var, ...]
    possible: Term
    abstract: Term
    done: tuple[tuple[Procedure, Term, Term | None], ...]
    """For a method: when the shared `todo` token of `tid` stands for `done`, and the result."""
    witness: tuple[Term, ...]
    """A value for each variable, which together are always possible."""

    def check(self, spec: Library) -> None:
        require(len(bindable(self.bound)) == len(self.witness), "each variable needs a witness")
        require(kinds_in(self).isdisjoint([Old, Update]), "a guess only reads the present state")
        check_closed(self, "the guess", thread=True)
        for variable, value in zip(self.bound, self.witness, strict=True):
            check_closed(fit(value, variable.sort), "the witness")
        for fact in (self.possible, self.abstract):
            require(TID not in free(fit(fact, BOOL)), "in a guess, only `done` can mention `tid`")
        methods = [method for method, _, _ in self.done]
        require(len(set(methods)) == len(methods), "`done` lists a method twice")
        concrete = [self.possible, *self.witness]
        for method, test, result in self.done:
            require(method in spec.methods, "{} is not a method of the specification", method.name)
            wanted = f"a result of sort {method.result}" if method.result else "no result"
            require((result and result.sort) == method.result, f"{method.name} has {wanted}")
            concrete += filter(None, [fit(test, BOOL), result])
        for term in concrete:
            _check_concrete(term)


class Earlier(Move):
    """The guess before the step, in terms of the one after it, and the points between the two.

    A variable that is not listed is the same in both. Each single point comes with a test.
    """

    earlier: tuple[tuple[Var, Term], ...] = ()
    points: tuple[tuple[Term, Linearize] | Rounds, ...] = ()


class Settle(Move):
    """Mark our own token as `done` with this result, which every possible guess must bear out."""

    result: Term | None


def _read(encoder: Encoder, memory: Memory, values: Values, term: Term) -> Term:
    reader = Machine(encoder, memory, Footprint())
    reader.named = dict(values)
    return reader.peek(term)


def _facts(encoder: Encoder, memory: Memory, values: Values, fact: Term, why: str) -> list[Fact]:
    complaint = why + ": `{}` does not hold"
    return [Fact(_read(encoder, memory, values, p), complaint, p) for p in conjuncts(fact)]


def _at(function: Callable[..., Term], key: Key) -> Term:
    return function(*key)


def _for_thread(thread: Var, term: Term) -> Callable[[Key], Term]:
    return lambda key: substitute(term, {thread: key[0]})


_NO_SPEC, _NO_GUESS = Library((), a.EMP, True), Guess((), TRUE, TRUE, (), ())


class Speculating(RelyGuarantee):
    """RGSep in which every step also has the premise of a backward simulation."""

    spec: Library = _NO_SPEC
    guess: Guess = _NO_GUESS

    def check(self, claim: Claim) -> None:
        super().check(claim)
        own = isinstance(claim, Linearizable) and claim.spec == self.spec
        require(own, "a guess serves only to prove linearizability to its specification")
        self.guess.check(self.spec)
        _check_no_abstract_cell("the protocol", self.invariant, *self.actions().values())

    def admits(self, other: ViewMonoid) -> bool:
        """The steps behind any other triple have not met the premise."""
        alike = type(other) is Speculating and (other.spec, other.guess) == (self.spec, self.guess)
        return alike and super().admits(other)

    def for_lemmas(self) -> ViewMonoid:
        return RelyGuarantee(self.invariant, self.guarantee, self.rely, self.siblings)

    def conditions(self) -> Iterable[Obligation]:
        """In each state of the invariant, the witness is possible."""
        encoder, world, local = self.suppose(a.EMP)
        guess, memory = self.guess, world.memory
        given = zip(guess.bound, guess.witness, strict=True)
        values = {v: _read(encoder, memory, {}, fit(value, v.sort)) for v, value in given}
        facts = _facts(encoder, memory, values, guess.possible, NO_GUESS)
        shown = scene("", encoder, world.with_values(values), local)
        yield encoder.obligation(facts, "", shown)

    def share(
        self, encoder: Encoder, memory: Memory, total: Footprint, threads: a.Assertion
    ) -> tuple[Footprint, list[Fact]]:
        """Each guess that is possible at first describes the specification's initial state."""
        _check_no_abstract_cell("`idle`", threads)
        shared, facts = super().share(encoder, memory, total, threads)
        guess = {v: encoder.constant(v.name, v.sort) for v in self.guess.bound}
        possible = _read(encoder, memory, guess, self.guess.possible)
        described = _facts(encoder, memory, guess, self.guess.abstract, FIRST)
        return shared, facts + [f.with_term(implies(possible, f.term)) for f in described]

    def makes(self, machine: Machine, move: Move) -> bool:
        if isinstance(move, Settle):
            key, sort = (TID,), move.result and move.result.sort
            fitting = [machine.encoder.operation(m) for m in self.spec.methods if m.result == sort]
            method = machine.memory.at(TOKENS, OPERATION, key)
            machine.demand(machine.held[TOKENS].amount(key), "there is no token to settle")
            machine.demand(
                or_(*(eq(method, number) for number in fitting)),
                "SETTLE must give a result of the method's sort, or none if it has none",
            )
            if move.result is not None:
                result = machine.peek(move.result)
                machine.write(TOKENS, ("result", result.sort), key, result, TRUE, TOKENS)
            machine.write(TOKENS, DONE, key, TRUE, TRUE, TOKENS)
        return isinstance(move, Settle)

    def perform(
        self,
        pre: a.Assertion,
        command: Command,
        given: Term,
        moves: Sequence[Move],
        about: a.Assertion,
    ) -> Outcome:
        bare = any(isinstance(move, Linearize | Rounds) for move in moves)
        require(not bare, "with a guess, a linearization point goes inside SPECULATE(...)")
        named = [move for move in moves if isinstance(move, Earlier)]
        require(len(named) < 2, "a step has one earlier guess, so one SPECULATE")
        step = super().perform(pre, command, given, [m for m in moves if m not in named], about)
        written = {family for family, _ in step.world.memory.writes}
        acts = any(isinstance(move, Perform) for move in moves)
        if not named and not acts and written.isdisjoint([TOKENS, *resources(self.guess)]):
            return step  # Each guess is as possible as before, and stands for the same.
        return self._backward(step, named[0] if named else Earlier())

    def _tokens(self, encoder: Encoder, memory: Memory, shared: Footprint, guess: Values) -> Memory:
        """The memory with the tokens that the guess stands for."""
        thread, meant = encoder.constant("thread", INT), memory
        key, read = (thread,), partial(_read, encoder, memory, {**guess, TID: thread})
        waits = and_(shared[TOKENS].amount(key), not_(memory.at(TOKENS, DONE, key)))
        for method, test, result in self.guess.done:
            called = eq(memory.at(TOKENS, OPERATION, key), encoder.operation(method))
            where = _for_thread(thread, and_(waits, called, read(test)))
            meant = meant.write(TOKENS, DONE, where, lambda _: TRUE)
            if result is not None:
                value = _for_thread(thread, read(result))
                meant = meant.write(TOKENS, token_slots(method)[-1], where, value)
        return meant

    def _start(self, step: Outcome, machine: Machine, earlier: Values) -> None:
        """Give the machine the earlier guess's tokens, and any abstract state that it allows."""
        encoder, before, after = machine.encoder, machine.first_memory, machine.memory
        start = self._tokens(encoder, before, step.scenes[0].parts["shared"], earlier)
        for family in (r for r in encoder.resources if r.kind == "abstract"):
            any_value = partial(_at, encoder.function(family.name, family.sort))
            start = start.write(family, contents(family), lambda _: TRUE, any_value)
        # The points see concrete and ghost cells as the step left them, but not what it settled.
        cells = {part: writes for part, writes in after.writes.items() if part[0] != TOKENS}
        machine.first_memory, machine.memory = start, Memory(start.first, {**cells, **start.writes})
        described = _read(encoder, start, earlier, and_(self.guess.possible, self.guess.abstract))
        machine.assumed = and_(machine.assumed, described)

    @per_adviser(64)
    def _backward(self, step: Outcome, move: Earlier) -> Outcome:
        """The step with its further premise, for any guess that is possible after it."""
        guess, outer = self.guess, copy(step.machine)
        encoder = outer.encoder = outer.encoder.branch()
        before, after = outer.first_memory, outer.memory
        later: dict[Var, Term] = {v: encoder.constant(v.name, v.sort) for v in guess.bound}
        # No operation allocates or frees, so the abstract cells are those of an initial state.
        cells = encoder.produce(self.spec.initial, World(Memory.unknown("spec")), Footprint())
        inner = Machine(encoder, after, cells.plus(Footprint.of(outer.held[TOKENS])))
        inner.first_memory, inner.variables, inner.named = before, outer.variables, later
        inner.assumed = and_(outer.assumed, _read(encoder, after, later, guess.possible))

        for variable, value in move.earlier:
            require(variable in later, "`{}` is not a variable of the guess", variable)
            _check_concrete(value)
        earlier = later | {v: inner.peek(fit(value, v.sort)) for v, value in move.earlier}
        for fact in _facts(encoder, before, earlier, guess.possible, IMPOSSIBLE):
            inner.demand(*fact)

        self._start(step, inner, earlier)
        for point in move.points:
            if isinstance(point, Rounds):
                run_rounds(inner, point)
            else:
                linearize(inner, point[1], inner.peek(fit(point[0], BOOL)))
        for fact in _facts(encoder, inner.memory, later, guess.abstract, ASTRAY):
            inner.demand(*fact)
        end = self._tokens(encoder, after, step.world.shared or Footprint(), later)
        self._same_tokens(inner, end)

        outer.facts = [*outer.facts, *inner.facts]
        states = ("earlier", inner.first_memory, earlier), ("later", inner.memory, later)
        shown = (
            Scene(f"the {name} guess", memory, {"guessed": inner.held}, own, encoder.operations, [])
            for name, memory, own in states
        )
        return replace(step, machine=outer, scenes=(*step.scenes, *shown))

    def _same_tokens(self, machine: Machine, end: Memory) -> None:
        """No step changes a token's method or arguments, nor a token that is out of its reach."""
        key = (machine.encoder.constant("thread", INT),)
        held = machine.held[TOKENS].amount(key)
        made, due = (memory.at(TOKENS, DONE, key) for memory in (machine.memory, end))
        complaint = f"{SOME}, a call that counts as done has not taken effect"
        machine.demand(implies(and_(held, due), made), complaint)
        complaint = f"{SOME}, a call that counts as todo has taken effect"
        machine.demand(implies(and_(held, made), due), complaint)
        for method in (method for method in self.spec.methods if method.result):
            called = eq(end.at(TOKENS, OPERATION, key), machine.encoder.operation(method))
            results = (m.at(TOKENS, token_slots(method)[-1], key) for m in (machine.memory, end))
            complaint = f"{SOME}, `{{}}` has another result"
            machine.demand(implies(and_(held, due, called), eq(*results)), complaint, method)


@rule("SPECULATE")
def speculate(goal: Step, moves: tuple[Move, ...], witnesses: Witnesses) -> list[Premise]:
    """
    c takes P to Q in one step, from s to s'
    for each g' that is possible in s', with g = earlier(g', s, s'):
       g is possible in s
       from each state that g stands for in s, the points lead to one that g' stands for in s'
    ------------------------------------------------------------------------------------------
                           c takes P to Q in one step, with a guess

    The monoid asks this of every step. Unless a move says more, g is g' and there is no point.
    """
    require(isinstance(goal.monoid, Speculating), "SPECULATE needs a statement with a guess")
    return one_step(goal, moves, witnesses)
