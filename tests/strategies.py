"""Hypothesis strategies for well-sorted terms, assertions, actions and commands.

They give nodes. A name always means one thing, as it does in a statement, so
`parser.declared(node)` is a scope in which the node's text can be read.
"""

from fractions import Fraction

from hypothesis import strategies as st
from viewproof import dsl
from viewproof.dsl import Bool, Int, Map, Option, Ref, Seq, Set, Share, Tuple
from viewproof.dsl.notation.wrappers import as_action, as_assertion, as_command
from viewproof.dsl.syntax.printer import BUILTINS, KEYWORDS
from viewproof.dsl.syntax.signatures import binder, fit, op
from viewproof.dsl.syntax.terms import Lit

COLOUR = dsl.Enum("the colour", ["red", "if", "dark green", "node"])
SCALARS = [Int, Bool, Ref, Share, COLOUR.node]
SORTS = [
    *SCALARS,
    *(Option(Int), Option(Share), Option(Seq(Int)), Tuple(Int, Bool), Tuple(Option(Int), Ref, Int)),
    *(Set(Int), Set(Option(Int)), Set(Bool), Map(Int, Int), Map(Ref, Option(Int))),
    *(Map(Tuple(Int, Bool), Set(Int)), Seq(Int), Seq(Option(Int)), Seq(Seq(Int))),
]
AWKWARD = [
    *sorted(KEYWORDS | BUILTINS),
    *("two words", " padded ", "x'", "é", "变量", "α₁", "∃", "a.b", "1st", "#", '"', "x-y", "²"),
    *("inner", "exists_1", "each'", "in'", "length", "value", "size", "Seq", "__x", "{}", "a\\b"),
]

_SPARE = [name for name in AWKWARD if name not in ("tid", "threads")]
VARIABLES = {
    sort: [dsl.Variable(name, sort).node for name in (f"v{i}", *_SPARE[i :: len(SORTS)])]
    for i, sort in enumerate(SORTS)
}
CONSTANTS = {sort: dsl.Constant(f"K{i}", sort).node for i, sort in enumerate(SORTS)}
CELLS = {sort: dsl.Cell(f"cell {i}", sort) for i, sort in enumerate(SORTS)}
FIELDS = {sort: dsl.Field(f"f{i}", sort) for i, sort in enumerate(SORTS)}
GRID = dsl.Field("grid", Int, key=[Int, Bool])

_n, _o = (dsl.term(VARIABLES[sort][0]) for sort in (Int, Option(Int)))
PREDICATES = [
    dsl.Predicate("holds", [_n, _o], dsl.pts(CELLS[Int], _n) * dsl.pts(CELLS[Option(Int)], _o)),
    dsl.Predicate("no arguments", [], dsl.emp),
]
PROCEDURES = [
    dsl.Procedure("get", [_n, _o], dsl.Return(_o)),
    dsl.Procedure("do nothing", [], dsl.skip),
]
DECLARATION = dsl.Procedure("declared", [_n], returns=Int)

REGIONS = [dsl.Variable(name, dsl.Region) for name in ("r0", "the region")]
PERMISSIONS = [dsl.Permission("ALL"), dsl.Permission("one of", Int, Option(Int))]
ABSTRACT = [dsl.AbstractPredicate("Opaque"), dsl.AbstractPredicate("is a", dsl.Region, Set(Int))]
PROTOCOLS = [
    dsl.Protocol("Bare", REGIONS[:1], {}),
    dsl.Protocol("a kind", [REGIONS[0], _n, _o], {PERMISSIONS[0](REGIONS[0]): dsl.emp >> dsl.emp}),
]

sorts = st.sampled_from(SORTS)


class _Maker:
    """Builds one example. Plain recursion is much quicker than nested strategies."""

    def __init__(self, draw, memory=False):
        self.draw, self.memory = draw, memory

    def pick(self, options):
        return options[self.draw(st.integers(0, len(options) - 1))]

    def some(self, make, least=0, most=2):
        return [make() for _ in range(self.draw(st.integers(least, most)))]

    def variable(self, sort=None):
        return self.pick(VARIABLES[sort or self.pick(SORTS)])

    def bound(self, choices=SORTS):
        return list(dict.fromkeys(self.some(lambda: self.variable(self.pick(choices)), 1)))

    def literal(self, sort):
        match sort.kind:
            case "Int":
                return self.pick([Lit(n, Int) for n in (0, 1, -1, 10**20)] + [dsl.tid.node])
            case "Bool":
                return Lit(self.pick([False, True]), Bool)
            case "Ref":
                return dsl.null.node
            case "Share":
                return Lit(Fraction(self.pick([1, 0, -3]), self.pick([1, 2])), Share)
            case "Enum":
                return Lit(self.pick(sort.members), sort)
            case "Option" | "Set" | "Seq":
                return fit(op({"Option": "none"}.get(sort.kind, sort.kind.lower())), sort)
        return CONSTANTS[sort]

    def cell(self, sort, depth):
        places = [lambda: CELLS[sort], lambda: FIELDS[sort][self.term(Ref, depth)]]
        if sort == Int:
            places.append(lambda: GRID[self.term(Int, depth), self.term(Bool, depth)])
        return self.pick(places)()

    def term(self, sort, depth):
        if sort == dsl.Region:
            return self.pick(REGIONS).node
        if depth <= 0 or self.pick([True, False, False, False]):
            return self.pick([self.variable, self.literal, self.literal, CONSTANTS.get])(sort)
        return self.pick(self.forms(sort, depth - 1))()

    def forms(self, sort, depth):
        """One function for each way to build a term of the sort from terms of this depth."""

        def below(wanted):
            return self.term(wanted, depth)

        def apply(name, *operands):
            return lambda: op(name, *map(below, operands))

        def bind(name, variables, body):
            return lambda: binder(name, variables(), _Maker(self.draw).term(body, depth))

        def listed(name, element):
            return lambda: op(name, *self.some(lambda: below(element), 1))

        def item(whole, index):
            return lambda: op("item", below(whole), Lit(index, Int))

        def same(name, choices):
            return lambda: apply(name, *[self.pick(choices)] * 2)()

        found = [apply("ite", Bool, sort, sort)]
        for whole in SORTS:
            if whole.kind == "Tuple":
                found += [item(whole, i) for i, part in enumerate(whole.args) if part == sort]
            elif whole.kind == "Option" and whole.args[0] == sort:
                found.append(apply("value", whole))
            elif whole.kind in ("Set", "Map", "Seq") and whole.entry == sort:
                found.append(apply("get", whole, whole.key))
        if sort.kind in ("Set", "Map", "Seq"):
            found.append(apply("put", sort, sort.key, sort.entry))
        if sort in (Int, Share):
            found += [apply("neg", sort), *(apply(n, sort, sort) for n in ("add", "sub", "mul"))]
        match sort.kind:
            case "Int":
                found += [apply("div", Int, Int), apply("mod", Int, Int), apply("sub", Ref, Ref)]
                found += [apply("length", whole) for whole in SORTS if whole.kind == "Seq"]
            case "Ref":
                found += [apply("add", Ref, Int), apply("sub", Ref, Int)]
            case "Bool":
                found += [apply(name, Bool, Bool) for name in ("and", "or", "implies")]
                found += [apply("not", Bool), same("eq", SORTS), same("ne", SORTS)]
                found += [same(name, [Int, Ref, Share]) for name in ("lt", "le", "gt", "ge")]
                found.append(same("subset", [s for s in SORTS if s.kind == "Set"]))
                found += [bind(name, self.bound, Bool) for name in ("forall", "exists")]
            case "Option":
                found.append(apply("some", *sort.args))
            case "Tuple":
                found.append(apply("tuple", *sort.args))
            case "Set":
                found += [apply(name, sort, sort) for name in ("union", "inter", "minus")]
                found.append(listed("set", sort.key))
                found.append(bind("setof", lambda: [self.variable(sort.key)], Bool))
            case "Map":
                found.append(bind("mapof", lambda: [self.variable(sort.key)], sort.entry))
            case "Seq":
                found += [apply("take", sort, Int), apply("drop", sort, Int)]
                found += [apply("concat", sort, sort), listed("seq", sort.entry)]
        if self.memory:
            found.append(lambda: self.cell(sort, depth).node)
            found.append(lambda: dsl.get_and_set(self.cell(sort, depth), below(sort)).node)
            if sort == Int:
                found.append(lambda: dsl.fetch_add(self.cell(Int, depth), below(Int)).node)
            if sort == Bool:
                found.append(lambda: dsl.cas(self.cell(Ref, depth), below(Ref), below(Ref)).node)
        return found

    def arguments(self, declaration):
        return [self.term(param.sort, 1) for param in declaration.node.params]

    def value_or_any(self, sort):
        return self.pick([lambda: self.term(sort, 1), lambda: ...])()

    def assertion(self, depth, boxes=True):
        def below(boxes=boxes):
            return self.assertion(depth - 1, boxes)

        def points_to():
            sort = self.pick(SORTS)
            return dsl.pts(self.cell(sort, 1), self.value_or_any(sort))

        def token():
            make, method = self.pick([dsl.todo, dsl.done]), self.pick(PROCEDURES)
            held = [param.sort for param in method.node.params]
            held += [method.node.result] if make is dsl.done and method.node.result else []
            return make(self.term(Int, 1), method, *map(self.value_or_any, held))

        def applied():
            predicate = self.pick(PREDICATES)
            return predicate(*self.arguments(predicate))

        def keys(sorts):
            return [self.term(sort, 1) for sort in sorts]

        def permission():
            family, share = self.pick(PERMISSIONS), self.pick([1, self.term(Share, 1)])
            return family(*keys(family.node.keys), share=share)

        def abstract():
            family = self.pick(ABSTRACT)
            return family(*keys(family.node.keys))

        def region():
            protocol = self.pick(PROTOCOLS)
            return protocol(self.pick(REGIONS), *self.arguments(protocol), below())

        forms = [points_to, token, applied, lambda: self.pick([dsl.emp, dsl.true])]
        forms += [permission, abstract]
        forms += [lambda: dsl.emp * self.term(Bool, 2)] * 2
        if depth > 0:
            forms += [
                *[lambda: below() * below(), lambda: below() | below()] * 2,
                lambda: below() & below(),
                lambda: dsl.exists(self.bound(), below()),
                lambda: dsl.exists(_n, dsl.pts(CELLS[Int], _n) * below()),
                lambda: dsl.each(self.bound(SCALARS), self.term(Bool, 1), below()),
                lambda: dsl.ite(self.term(Bool, 1), below(), below()),
                lambda: dsl.box(below(False)) if boxes else below(),
                region if boxes else below,
                lambda: dsl.exists(self.pick(REGIONS), permission() * below()),
            ]
        return self.pick(forms)()

    def command(self, depth, atomic=False, jumps=True):
        def below(atomic=atomic, jumps=jumps):
            return dsl.Block(self.some(lambda: self.command(depth - 1, atomic, jumps)))

        def test():
            return self.term(Bool, 1)

        def size():
            return self.pick([lambda: None, lambda: self.term(Int, 1)])()

        def call():
            procedure = self.pick([*PROCEDURES, DECLARATION])
            made, result = procedure(*self.arguments(procedure)), procedure.node.result
            return dsl.term(self.variable(result)) << made if result and self.pick([0, 1]) else made

        sort = self.pick(SORTS)
        record = list(dict.fromkeys([FIELDS[sort], FIELDS[Int]]))
        forms = [
            lambda: dsl.term(self.variable(sort)) << self.term(sort, 2),
            lambda: self.cell(sort, 1) << self.term(sort, 2),
            lambda: dsl.Block(dsl.get_and_set(self.cell(sort, 1), self.term(sort, 1))),
            lambda: (
                dsl.term(self.variable(Ref))
                << dsl.alloc({f: self.value_or_any(f.node.sort) for f in record}, size=size())
            ),
            lambda: dsl.free(self.term(Ref, 1), *record, size=size()),
            lambda: self.pick([dsl.Assume, dsl.Assert])(test()),
            lambda: dsl.Havoc(self.variable()),
            call,
        ]
        if jumps:
            forms += [dsl.Break, lambda: dsl.Return(self.value_or_any(sort))]
        if not atomic:
            forms.append(lambda: dsl.Print(self.term(sort, 1)))
        if depth > 0:
            forms += [
                lambda: dsl.If(test(), below()).Else(below()),
                lambda: below() + below(),
                lambda: dsl.Atomic(below(True, False)),
            ] * 2
        if depth > 0 and not atomic:
            forms += [
                lambda: dsl.While(test(), below()),
                lambda: dsl.Do(below()).While(test()),
                lambda: dsl.Iterate(below()),
                lambda: below(jumps=False) | below(jumps=False),
                lambda: dsl.Let(PROCEDURES[self.pick([0, 1]) :], below(jumps=False)),
            ] * 2
        made = self.pick(forms)()
        return self.pick(["step", *AWKWARD]) @ made if self.pick([0, 0, 1]) else made


@st.composite
def terms(draw, sort=None, *, depth=3, memory=False):
    """Terms of one of SORTS. With `memory` they may read and update cells, as programs do."""
    return _Maker(draw, memory).term(sort or draw(sorts), depth)


@st.composite
def operations(draw, sort, *, depth=1):
    """A list with a term for each operation that gives the sort."""
    return [make() for make in _Maker(draw, memory=True).forms(sort, depth)]


@st.composite
def assertions(draw, *, depth=3, boxes=True):
    return as_assertion(_Maker(draw).assertion(depth, boxes))


@st.composite
def actions(draw, *, depth=2):
    before, after = (_Maker(draw).assertion(depth, boxes=False) for _ in range(2))
    return as_action(before >> after)


@st.composite
def commands(draw, *, depth=2):
    maker = _Maker(draw, memory=True)
    return as_command(maker.some(lambda: maker.command(depth), 1, 3))
