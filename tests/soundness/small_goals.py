"""Random entailments, stability claims and atomic steps, small enough for brute force.

Each starts from a claim that is likely to hold and makes a few edits, so that it lands near the
border between the valid and the invalid. Bound and free variables come from one small stock, which
brings aliasing and shadowing.
"""

from dataclasses import dataclass
from dataclasses import replace as changed
from functools import cached_property
from itertools import product

from set_semantics import THEM, US, Fault, Universe, held, locate, value, variables_in
from viewproof.dsl.notation.values import read
from viewproof.dsl.syntax import assertions as a
from viewproof.dsl.syntax import commands as c
from viewproof.dsl.syntax.binding import substitute
from viewproof.dsl.syntax.record import replace
from viewproof.dsl.syntax.signatures import op, update
from viewproof.dsl.syntax.sorts import BOOL, INT, REF, Sort
from viewproof.dsl.syntax.terms import NULL, TID, TRUE, Lit, Old, Resource, Var
from viewproof.theories.dcsl import Disjoint
from viewproof.theories.rgsep import RelyGuarantee
from viewproof.theories.views import control, judgements, structural
from viewproof.theories.views.moves import Ghost, Linearize, Perform

TWO = Sort("Enum", (), "Two", ("left", "right"))
THREE = Sort("Enum", (), "Three", ("red", "green", "blue"))
VARIABLES = {
    sort: [Var(name, sort) for name in names]
    for sort, names in {BOOL: "uv", TWO: "ij", THREE: "kl", REF: "xy", INT: "st"}.items()
}

MODEL = Resource("model", "abstract", (), BOOL)
_new, _old = Var("new", BOOL), Var("old", BOOL)
SWAP = c.Procedure(
    "swap",
    (_new,),
    BOOL,
    c.Block((c.Assign(_old, read(MODEL)), c.Store(read(MODEL), _new), c.Return(_old))),
)


@dataclass(frozen=True)
class Vocabulary:
    """The cells that one goal speaks of."""

    resources: tuple[Resource, ...]
    addresses: tuple[int, ...] = ()
    tokens: bool = False

    @cached_property
    def universe(self):
        values = Universe({}, self.addresses).values
        contents = {("unmentioned",): [0]}
        for resource in self.resources:
            keys = [self.addresses if sort == REF else values(sort) for sort in resource.keys]
            contents |= {(resource.name, *key): values(resource.sort) for key in product(*keys)}
        if self.tokens:
            calls = [("todo", "swap", arg) for arg in values(BOOL)]
            calls += [("done", "swap", *row) for row in product(values(BOOL), repeat=2)]
            contents |= {("token", thread): calls for thread in (US, THEM)}
        return Universe(contents, self.addresses)


def with_more_addresses(case):
    """A claim may hold only because there are so few."""
    few = case.vocabulary.addresses
    more = (*few, len(few) + 1) if few else ()
    return changed(case, vocabulary=changed(case.vocabulary, addresses=more))


VOCABULARIES = [
    Vocabulary((Resource("flag", "concrete", (TWO,), BOOL), Resource("ghost", "ghost", (), BOOL))),
    Vocabulary((Resource("link", "concrete", (TWO,), TWO), Resource("top", "concrete", (), TWO))),
    Vocabulary((Resource("mark", "concrete", (THREE,), BOOL),)),
    Vocabulary((Resource("grid", "concrete", (TWO, BOOL), BOOL),)),
    Vocabulary((Resource("data", "concrete", (REF,), BOOL),), (1, 2, 3)),
    Vocabulary((Resource("next", "concrete", (REF,), REF),), (1, 2)),
    Vocabulary((MODEL,), tokens=True),
]


def monoid(invariant, action=None, *, sibling=False):
    if invariant is None:
        return Disjoint()
    named = (("act", action),) if action else ()
    return RelyGuarantee(invariant, named, () if sibling else named, named if sibling else ())


@dataclass(frozen=True)
class Entailment:
    vocabulary: Vocabulary
    invariant: a.Assertion | None
    pre: a.Assertion
    post: a.Assertion

    def application(self):
        return judgements.Entails(monoid(self.invariant), self.pre, self.post), structural.solve

    def verdict(self):
        found = self.vocabulary.universe.entails(self.invariant, self.pre, self.post)
        return found._replace(trivial=found.trivial or self.pre == self.post)

    def __str__(self):
        return f"{self.application()[0]}; invariant {self.invariant}"


@dataclass(frozen=True)
class Stability:
    vocabulary: Vocabulary
    invariant: a.Assertion
    action: a.Action
    sibling: bool
    assertion: a.Assertion
    context: a.Assertion

    def application(self):
        protocol = monoid(self.invariant, self.action, sibling=self.sibling)
        return judgements.Stable(protocol, self.assertion, self.context), structural.solve

    def verdict(self):
        actor, universe = US if self.sibling else THEM, self.vocabulary.universe
        return universe.stable(self.invariant, self.action, actor, self.assertion, self.context)

    def __str__(self):
        whose = "our own" if self.sibling else "another thread's"
        return f"{self.application()[0]} under {whose} {self.action}; invariant {self.invariant}"


@dataclass(frozen=True)
class Step:
    vocabulary: Vocabulary
    invariant: a.Assertion | None
    action: a.Action | None
    bindings: tuple
    pre: a.Assertion
    command: c.Command
    move: Ghost | Linearize | None
    post: a.Assertion

    def application(self):
        protocol = monoid(self.invariant, self.action)
        moves = tuple(filter(None, [self.move, self.action and Perform("act", self.bindings)]))
        goal = judgements.Step(protocol, self.pre, self.command, self.post)
        return goal, control.atomic_step if self.action else control.local_step, moves, ()

    def verdict(self):
        # The move's variables must get values too, so a true fact mentions each.
        mentioned = [a.Pure(op("eq", v, v)) for v in variables_in(self.move)]
        return self.vocabulary.universe.step(
            self.invariant,
            self.action,
            a.star([self.pre, *mentioned]),
            self.command,
            self._make_move,
            self.post,
        )

    def _make_move(self, env, cells):
        match self.move:
            case Ghost(cell, new):
                cells[held(locate(cell, env), cells)] = value(new, env)
            case Linearize(thread):
                token, model = held(("token", value(thread, env)), cells), held(("model",), cells)
                state, name, argument, *_ = cells[token]
                if state != "todo":
                    raise Fault("the token is spent")
                cells[token], cells[model] = ("done", name, argument, cells[model]), argument

    def __str__(self):
        given = [variable.name for variable, _ in self.bindings]
        how = f"move {self.move!r}; action {self.action} given {given}; invariant {self.invariant}"
        return f"{self.application()[0]}; {how}"


def star(*parts):
    return a.star(parts)


def loosely(*parts):
    return a.Box(star(*parts, a.ANYTHING))


class Maker:
    def __init__(self, random):
        self.random, self.pick = random, random.choice
        self.vocabulary = self.pick(VOCABULARIES)
        self.resources = self.vocabulary.resources
        self.sorts = [sort for r in self.resources for sort in (*r.keys, r.sort)]
        self.sorts += [INT] * self.vocabulary.tokens

    def chance(self, probability):
        return self.random.random() < probability

    # Terms and assertions

    def variable(self, sort=None):
        return self.pick(VARIABLES[sort or self.pick(self.sorts)])

    def other(self, variable):
        return next(v for v in VARIABLES[variable.sort] if v != variable)

    def literal(self, sort):
        members = sort.members or (False, True)
        return {REF: NULL, INT: TID}.get(sort) or Lit(self.pick(members), sort)

    def term(self, sort):
        if self.chance(0.05):
            return op("ite", self.fact(), self.variable(sort), self.literal(sort))
        if sort == BOOL and self.chance(0.1):
            return op("not", self.variable(BOOL))
        return (
            self.literal(sort) if self.chance(0.1 if sort == REF else 0.4) else self.variable(sort)
        )

    def fact(self):
        left = self.variable()
        right = self.pick([self.literal(left.sort), self.other(left)])
        return op(self.pick(["eq", "ne"]), left, right)

    def cell(self, resource=None):
        resource = resource or self.pick(self.resources)
        return read(resource, *map(self.term, resource.keys))

    def content(self, sort):
        return None if self.chance(0.25) else self.term(sort)

    def token(self, thread):
        done = self.chance(0.5)
        return a.Token(
            thread, SWAP, (self.content(BOOL),), done, self.content(BOOL) if done else None
        )

    def atom(self):
        if self.vocabulary.tokens and self.chance(0.65):
            return self.token(self.term(INT))
        cell = self.cell()
        return a.PointsTo(cell, self.content(cell.sort))

    def varied(self, atom):
        """The same cell or token, with other contents."""
        if isinstance(atom, a.Token):
            return self.token(atom.thread)
        return a.PointsTo(atom.cell, self.content(atom.cell.sort))

    def each(self, body):
        index = self.pick(variables_in(body) or [self.variable()])
        if index.sort in (REF, INT):
            other = self.other(index)
            test = op("eq", index, other)
            if self.chance(0.6):
                test = op("or", test, op("eq", index, TID if index.sort == INT else Lit(1, REF)))
            return a.Each((index,), test, body)
        second = self.variable()
        both = second != index and second.sort not in (REF, INT) and self.chance(0.25)
        test = self.pick([TRUE, self.fact(), op("ne", index, self.term(index.sort))])
        return a.Each((index, second) if both else (index,), test, body)

    def exists(self, body):
        variables = variables_in(body)
        count = min(len(variables), self.pick([1, 1, 2]))
        return a.Exists(tuple(self.random.sample(variables, count)), body) if count else body

    def assertion(self, depth, boxes=False):
        def below(boxes=boxes):
            return self.assertion(depth - 1, boxes)

        if depth <= 0 or self.chance(0.15):
            others = [a.EMP, a.ANYTHING, a.Pure(self.fact()), a.Pure(self.fact())]
            return self.atom() if self.chance(0.65) else self.pick(others)
        forms = [
            *[lambda: star(below(), below())] * 3,
            *[lambda: a.Or((below(), below())), lambda: self.exists(below())] * 2,
            *[lambda: self.each(below())] * 2,
            lambda: a.And(star(below(), a.ANYTHING), below()),
            *[lambda: a.Box(below(False)), lambda: loosely(below(False))] * 2 * boxes,
        ]
        return self.pick(forms)()

    def invariant(self):
        if self.chance(0.65):
            return a.ANYTHING
        body = star(self.assertion(self.pick([0, 1, 2])), self.pick([a.ANYTHING] * 2 + [a.EMP]))
        body = substitute(body, {TID: Lit(US, INT)})
        variables = tuple(variables_in(body))
        return a.Exists(variables, body) if variables else body

    # Edits

    def edited(self, assertion, boxes, counts=(1, 1, 2, 3)):
        for _ in range(self.pick(counts)):
            assertion = self.edit(assertion, boxes)
        return assertion

    def edit(self, it, boxes):
        """Rewrite one subformula."""
        match it if self.chance(0.65) else None:
            case a.Star(parts) | a.Or(parts) if parts:
                i = self.random.randrange(len(parts))
                return type(it)((*parts[:i], self.edit(parts[i], boxes), *parts[i + 1 :]))
            case a.And(left, right):
                return a.And(right, self.edit(left, boxes))
            case a.Exists() | a.Each() | a.Box():
                return replace(it, body=self.edit(it.body, boxes and not isinstance(it, a.Box)))
        fact = self.fact()
        cases = [star(a.Pure(test), it) for test in (fact, op("not", fact))]
        general = [
            a.Or((it, self.assertion(1, boxes))),
            a.Or((self.assertion(0), it)),
            a.Or(tuple(cases)),
            cases[0],
            star(it, a.ANYTHING),
            star(it, self.assertion(0)),
            a.And(it, self.pick([it, a.ANYTHING, star(self.atom(), a.ANYTHING)])),
            self.exists(it),
            self.each(it),
            substitute(it, {(v := self.variable()): self.term(v.sort)}),
            self.assertion(1, boxes),
        ]
        special = self.rewritings(it, boxes)
        return self.pick(special if special and self.chance(0.6) else general)

    def rewritings(self, it, boxes):
        """Laws for the outermost connective, and near misses."""
        match it:
            case a.PointsTo(cell, content):
                v = self.variable(cell.sort)
                named = star(a.PointsTo(cell, v), a.Pure(op("eq", v, content or v)))
                cases = a.PointsTo(cell, self.literal(v.sort)), a.PointsTo(cell, self.term(v.sort))
                moved = a.PointsTo(self.cell(cell.resource), content)
                laws = [a.PointsTo(cell, None), a.Exists((v,), named), a.Or(cases)]
                return [*laws, moved, self.exists(moved), self.varied(it)]
            case a.Token():
                return [
                    replace(it, args=(None,)),
                    replace(it, thread=self.term(INT)),
                    self.varied(it),
                ]
            case a.Star((first, *rest)) | a.Or((first, *rest)):
                kind, other = (a.Star, a.Or) if isinstance(it, a.Star) else (a.Or, a.Star)
                found = [kind((*rest, first)), first, kind((*rest, a.ANYTHING)), other(it.parts)]
                if isinstance(first, other) and first.parts:
                    found += [other(tuple(kind((part, *rest)) for part in first.parts))] * 3
                if isinstance(first, a.Exists):
                    found += [a.Exists(first.bound, kind((first.body, *rest)))] * 2
                if len(rest) == 1:
                    found.append(a.And(star(first, a.ANYTHING), star(*rest, a.ANYTHING)))
                return [*found, star(it, a.Pure(self.fact()))]
            case a.And(left, right):
                return [left, right, star(left, right)]
            case a.Exists((v, *_), body):
                cases = (substitute(body, {v: self.term(v.sort)}) for _ in range(2))
                return [body, a.Or(tuple(cases))]
            case a.Each((v,), test, body):
                at, fact = self.term(v.sort), self.fact()
                one = substitute(a.Or((star(a.Pure(test), body), a.Pure(op("not", test)))), {v: at})
                others = a.Each((v,), op("and", test, op("ne", v, at)), body)
                halves = [a.Each((v,), op("and", test, f), body) for f in (fact, op("not", fact))]
                return [star(one, others), star(one, a.ANYTHING), star(*halves), others, one]
            case a.Box(a.Star((first, *rest)) | a.Or((first, *rest))) if rest:
                halves = first, type(it.body)(tuple(rest))
                return [star(*map(loosely, halves)), a.Or(tuple(map(a.Box, halves))), star(it, it)]
            case a.Box(body):
                return [body, a.EMP, star(it, it)]
        return []

    # Goals

    def entailment(self):
        invariant = self.invariant() if self.chance(0.6) else None
        boxes = invariant is not None
        pre = self.assertion(self.pick([1, 2, 2, 3]), boxes)
        post = self.edited(pre, boxes)
        sides = (post, pre) if self.chance(0.3) else (pre, post)
        return Entailment(self.vocabulary, invariant, *sides)

    def stability(self):
        before, guard = self.atom(), self.atom()
        after = self.varied(before)
        sides = [(before, after)] * 3 + [(a.EMP, after), (before, a.EMP)]
        sides += [(star(guard, before), star(guard, after)), (self.assertion(2), self.assertion(2))]
        action = a.Action(*(self.edited(side, False, (0, 0, 0, 1)) for side in self.pick(sides)))
        either = a.Or((before, after))
        shapes = [
            loosely(self.pick([before, after, either, self.varied(before), guard])),
            self.exists(loosely(either)),
            a.Or((loosely(before), loosely(after))),
            a.Box(self.each(a.Or((either, a.EMP)))),
            star(self.varied(guard), loosely(self.varied(before))),
            self.assertion(3, boxes=True),
        ]
        assertion = self.edited(self.pick(shapes), True, (0, 1, 1, 2))
        context = self.pick([a.EMP, a.EMP, a.EMP, self.varied(guard), self.assertion(1, True)])
        sibling = self.chance(0.2)
        return Stability(self.vocabulary, self.invariant(), action, sibling, assertion, context)

    def small_axiom(self):
        """What a step needs, its command, the prover's move, what it leaves, and what it learns."""
        cell = self.cell()
        old, new, target = self.term(cell.sort), self.term(cell.sort), self.variable(cell.sort)
        before, after = a.PointsTo(cell, old), a.PointsTo(cell, new)
        if self.vocabulary.tokens:
            thread = self.term(INT)
            todo = a.Token(thread, SWAP, (new,), False, None)
            done = replace(todo, done=True, result=old)
            return star(before, todo), c.SKIP, Linearize(thread, SWAP), star(after, done), a.EMP
        if cell.resource.kind == "ghost":
            return before, c.SKIP, Ghost(cell, new), after, a.EMP
        # Mostly a variable of its own, since an assignment to one in use spoils the axiom.
        target = Var("got", cell.sort) if self.chance(0.8) else target
        won, expected = Var("won", BOOL), self.term(cell.sort)
        load, store = c.Assign(target, cell), c.Store(cell, new)
        cas, hit = update("cas", cell, expected, new), op("eq", old, expected)
        swapped, loaded = a.PointsTo(cell, op("ite", hit, new, old)), a.Pure(op("eq", target, old))
        axioms = [
            (before, load, before, loaded),
            (before, store, after, a.EMP),
            (before, c.Assign(won, cas), swapped, a.Pure(op("eq", won, hit))),
            (before, c.Assign(target, update("get_and_set", cell, new)), after, loaded),
            (before, c.If(op("eq", cell, expected), store, c.SKIP), swapped, a.EMP),
            (before, c.Choice(store, load), a.Or((before, after)), a.EMP),
            (before, c.Block((store, c.Store(self.cell(cell.resource), new))), after, a.EMP),
            (before, c.Block((c.Havoc(target), store)), after, a.EMP),
            (before, self.pick([c.Assume, c.Assert])(cas), after, a.Pure(hit)),
        ]
        if self.vocabulary.addresses and self.chance(0.5):
            field, fresh = (
                cell.resource,
                Var("fresh", REF) if self.chance(0.8) else self.variable(REF),
            )
            first, size = self.content(cell.sort), Lit(2, INT)
            alloc, made = (
                c.Alloc(fresh, ((field, first),), None),
                a.PointsTo(read(field, fresh), first),
            )
            free = c.Free(cell.key[0], (field,), None)
            pair = star(*(a.PointsTo(read(field, Lit(at, REF)), None) for at in (1, 2)))
            axioms = [
                *[(a.EMP, alloc, made, a.EMP), (before, free, a.EMP, a.EMP)] * 2,
                (before, c.Block((free, alloc)), made, a.EMP),
                (before, c.Block((alloc, free)), made, a.EMP),
                (before, c.Block((free, self.pick([free, load, store]))), a.EMP, a.EMP),
                (before, c.If(self.fact(), free, store), a.Or((a.EMP, after)), a.EMP),
                (a.EMP, replace(alloc, size=size), star(made, a.ANYTHING), a.EMP),
                (pair, c.Free(Lit(self.pick([1, 1, 2]), REF), (field,), size), a.EMP, a.EMP),
            ]
        needs, command, leaves, learns = self.pick(axioms)
        return needs, c.Atomic(command), None, leaves, learns

    def step(self):
        needs, command, move, leaves, learns = self.small_axiom()
        if self.chance(0.12):
            needs, leaves = self.pick([(a.EMP, a.EMP), (a.ANYTHING,) * 2, (needs, needs)])
        vague = self.edited(leaves, False, (0, 1))
        pre, post, action = self.pick(
            [
                *[(needs, leaves, None)] * 3,
                *[(loosely(needs), loosely(leaves), a.Action(needs, vague))] * 2,
                (a.Box(needs), a.Box(leaves), a.Action(needs, leaves)),
                (needs, loosely(leaves), a.Action(a.EMP, vague)),
                (loosely(needs), leaves, a.Action(needs, a.EMP)),
                (loosely(needs), self.pick([a.EMP, loosely(leaves)]), None),
                (loosely(needs), a.EMP, a.Action(self.assertion(1), self.assertion(1))),
            ]
        )
        boxes = bool(action) or a.mentions(pre, a.Box) or self.chance(0.5)
        frame = self.assertion(self.pick([0, 1, 2]), boxes) if self.chance(0.5) else a.EMP
        pre = self.edited(star(pre, frame), boxes, (0, 0, 0, 1))
        post = self.edited(star(post, learns, frame), boxes, (0, 0, 1))
        if action and self.chance(0.2):
            action = a.Action(self.edit(action.before, False), action.after)
        invariant = self.invariant() if boxes else None
        given = variables_in(action) if self.chance(0.85) else []
        bindings = tuple((v, v if v.name == "fresh" else Old(v, v.sort)) for v in given)
        return Step(self.vocabulary, invariant, action, bindings, pre, command, move, post)
