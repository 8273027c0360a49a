"""Small changes to the programs and specifications of a proof file, with its scripts untouched."""

from dataclasses import dataclass
from functools import cache
from itertools import count
from pathlib import Path
from unittest import mock

from viewproof.cli.load.files import LoadError
from viewproof.cli.load.loading import load
from viewproof.dsl.notation import programs
from viewproof.dsl.notation.modules import ModuleSpec
from viewproof.dsl.syntax import assertions as a
from viewproof.dsl.syntax import commands as c
from viewproof.dsl.syntax.binding import free, ordered
from viewproof.dsl.syntax.errors import user_frame
from viewproof.dsl.syntax.node import Node, rebuild, walk
from viewproof.dsl.syntax.record import replace
from viewproof.dsl.syntax.sorts import BOOL, INT, REF, SHARE
from viewproof.dsl.syntax.terms import NULL, ONE, TRUE, Lit, Op, Update, Var
from viewproof.dsl.syntax.wellformed import check_procedure, resources, validate
from viewproof.theories import CAP, RGSimT
from viewproof.theories.logics.base import Logic
from viewproof.theories.rgsimt.monoid import Simulation

OTHER_OPERATIONS = {
    "eq": ["ne"], "ne": ["eq"], "lt": ["le", "gt"], "le": ["lt"], "gt": ["ge"], "ge": ["gt"],
    "add": ["sub"], "sub": ["add"], "and": ["or"], "or": ["and"],
}  # fmt: skip


def changed_here(item, variables):
    """Each (kind of change, replacement) for this very node."""
    match item:
        case Lit(value, sort) if sort == INT:
            yield from (("constant", Lit(value + step, INT)) for step in (1, -1))
        case Lit(value, sort) if sort == BOOL:
            yield "constant", Lit(not value, BOOL)
        case Lit(value, sort) if sort == SHARE:
            yield "constant", Lit(value / 2, SHARE)
        case Var():
            others = [v for v in variables if v.sort == item.sort and v != item]
            yield from (("variable", other) for other in others[:2])
            if item.sort == REF:
                yield "constant", NULL
        case Op("not", (inner,)):
            yield "comparison", inner
        case Op(name, args, sort) if name in OTHER_OPERATIONS and (
            args[0].sort != REF or sort != INT
        ):
            for other in OTHER_OPERATIONS[name]:
                yield "comparison" if sort == BOOL else "operator", Op(other, args, sort)
        case Op("concat", (left, right), sort):
            yield "operator", Op("concat", (right, left), sort)
        case a.Star(parts):
            for i in range(len(parts)):
                yield "drop factor", a.star([*parts[:i], *parts[i + 1 :]])
        case a.Holds():
            yield "repeat factor", a.Star((item, item))
        case c.Atomic(body):
            yield "split atomic", replace(body, label=item.label) if item.label else body
        case c.Print():
            yield "repeat print", c.block([item, item])
        case c.Block(items):
            for i in range(len(items) - 1):
                yield "swap", c.block([*items[:i], items[i + 1], items[i], *items[i + 2 :]])
    if isinstance(item, c.Command) and not isinstance(item, c.Block):
        yield "drop", c.SKIP
        yield from plain_write(item, variables)
    if isinstance(item, c.Store) and item.cell.key and item.cell.key[0].sort in (INT, REF):
        first, *others = item.cell.key
        beside = replace(item.cell, key=(Op("add", (first, ONE), first.sort), *others))
        yield (
            "stray read",
            c.block([c.Assign(new_variable("stray", beside.sort, variables), beside), item]),
        )


def new_variable(name, sort, others):
    return Var(name, sort, others[0].role if others else "variable")


def plain_write(command, variables):
    """The command with its read-modify-write turned into a write that takes itself to succeed."""
    field = "value" if isinstance(command, c.Assign) else "test"
    term = getattr(command, field, None)
    if term is None or isinstance(command, c.While):
        return
    for update in (part for part in walk(term) if isinstance(part, Update)):
        earlier, new = new_variable("earlier", update.cell.sort, variables), update.args[-1]
        if update.name == "fetch_add":
            new = Op("add", (earlier, new), INT)
        steps = [] if update.name == "cas" else [c.Assign(earlier, update.cell)]
        steps.append(c.Store(update.cell, new, label=command.label))
        outcome = exchanged(term, update, TRUE if update.name == "cas" else earlier)
        rest = replace(command, label="", **{field: outcome})
        if isinstance(rest, c.DoWhile):
            yield "plain write", replace(rest, body=c.block([rest.body, *steps]))
        else:
            yield "plain write", c.block([*steps, rest])


def exchanged(term, old, new):
    return new if term == old else rebuild(term, lambda part: exchanged(part, old, new))


def changed(value, variables):
    """Each (kind of change, result) for one change anywhere in a node or a tuple."""
    if isinstance(value, tuple):
        for i, part in enumerate(value):
            for kind, new in changed(part, variables):
                yield kind, (*value[:i], new, *value[i + 1 :])
    elif isinstance(value, Node) and not value.closed:
        yield from changed_here(value, variables)
        for name in (name for name in value.field_names if name != "bound"):
            for kind, new in changed(getattr(value, name), variables):
                if name != "target" or isinstance(new, Var):
                    whole = replace(value, **{name: new})
                    yield kind, flattened(whole)


def flattened(item):
    if isinstance(item, c.Block):
        return c.block(item.items)
    return a.star(item.parts) if isinstance(item, a.Star) else item


def flipped_effects(protocol):
    for name, _ in protocol.guarantee:
        effects = tuple(n for n, _ in protocol.guarantee if (n in protocol.effects) != (n == name))
        yield "effect bit", replace(protocol, effects=effects)


def mutations(item, part, context):
    if part == "effects":
        return list(flipped_effects(item))
    role = "source" if part == "source" else "variable"
    variables = ordered({v for whole in (item, *context) for v in free(whole) if v.role == role})
    found = {}
    for kind, new in changed(item, variables):
        if new != item:
            found.setdefault(new, kind)
    return [(kind, new) for new, kind in found.items()]


@dataclass(frozen=True)
class Mutant:
    """The `site`th program, assertion or protocol that the file's own lines build, changed.

    `part` is target, source, specification (the body of an operation), assertion or effects.
    """

    site: int
    number: int
    part: str
    kind: str
    text: str


def _part(item, context):
    if isinstance(item, Simulation):
        return "effects"
    if not isinstance(item, c.Command):
        return "assertion"
    if any(item is getattr(claim, "source", None) for claim in context):
        return "source"
    abstract = any(resource.kind == "abstract" for resource in resources(item))
    return "specification" if abstract else "target"


def _text(item):
    return f"effects: {', '.join(item.effects)}" if isinstance(item, Simulation) else str(item)


def _visited(claim, visit):
    parts = (name for name in ("pre", "command", "source", "post") if hasattr(claim, name))
    return replace(claim, **{name: visit(getattr(claim, name), claim) for name in parts})


def _visited_spec(spec, visit):
    def sides(claim):
        return replace(claim, pre=visit(claim.pre, claim), post=visit(claim.post, claim))

    triples = tuple(map(sides, spec.triples))
    axioms = tuple((label, sides(axiom)) for label, axiom in spec.axioms)
    spec = replace(spec, triples=triples, axioms=axioms)
    validate(spec)
    return spec


def _load(path, visit):
    """Load a file, passing each body, initial state, claim, definition and protocol to `visit`."""
    procedure, library = programs.Procedure.__init__, programs.Library.__init__
    specification, stated, implements = ModuleSpec.__init__, Logic._stated, CAP.implements
    simulation = RGSimT.__init__

    def new_procedure(self, *args, **keywords):
        procedure(self, *args, **keywords)
        if self.node.body is not None:
            self.node = replace(self.node, body=visit(self.node.body, *self.node.params))
            check_procedure(self.node)

    def new_library(self, *args, **keywords):
        library(self, *args, **keywords)
        self.node = replace(self.node, initial=visit(self.node.initial))

    def new_specification(self, *args, **keywords):
        specification(self, *args, **keywords)
        self.node = _visited_spec(self.node, visit)

    def new_statement(self, claim, *args, **keywords):
        return stated(self, _visited(claim, visit), *args, **keywords)

    def new_simulation(self, /, *args, **actions):
        simulation(self, *args, **actions)
        self._protocol = self._monoid = visit(self._protocol)

    def new_module(self, *args, **keywords):
        made = implements(self, *args, **keywords)
        claim = replace(made.claim, spec=_visited_spec(made.claim.spec, visit))
        definitions = tuple(
            (predicate, replace(meaning, body=visit(meaning.body, *meaning.params)))
            for predicate, meaning in made.definitions
        )
        made = replace(made, claim=claim, definitions=definitions)
        made.check()
        return made

    with (
        mock.patch.object(programs.Procedure, "__init__", new_procedure),
        mock.patch.object(programs.Library, "__init__", new_library),
        mock.patch.object(ModuleSpec, "__init__", new_specification),
        mock.patch.object(Logic, "_stated", new_statement),
        mock.patch.object(CAP, "implements", new_module),
        mock.patch.object(RGSimT, "__init__", new_simulation),
    ):
        return load(path)


def running_module():
    """The file whose top level is being executed."""
    frame = user_frame()
    while frame.f_code.co_name != "<module>":
        frame = frame.f_back
    return frame.f_code.co_filename


def _load_changing(user, path, change):
    """Load `user`, with `change(site, item, context)` for each item that `path` builds."""
    sites = count()

    def visit(item, *context):
        return change(next(sites), item, context) if Path(running_module()) == path else item

    return _load(user, visit)


def mutants(path):
    found = []

    def collect(site, item, context):
        part = _part(item, context)
        changes = enumerate(mutations(item, part, context))
        found.extend(Mutant(site, n, part, kind, _text(new)) for n, (kind, new) in changes)
        return item

    _load_changing(path, path, collect)
    return found


@cache
def _survey(path):
    """A file's proofs, and the files that it is built from."""
    sources = {path}

    def note(item, *_):
        sources.add(Path(running_module()))
        return item

    return _load(path, note).proofs, sources


def originals(folder):
    """The proofs in a folder, by their statements. Each is checked at most once."""
    files = sorted(folder.glob("*.py"))
    return {proof.statement: proof for file in files for proof in _survey(file)[0]}


def _substance(statement):
    """What a mutant can change: a statement's claim, its definitions and its effect bits."""
    effects = getattr(getattr(statement, "monoid", None), "effects", ())
    return statement.claim, getattr(statement, "definitions", ()), effects


def affected_proofs(path, mutant, folder=None):
    """The proofs in a folder, by default the file's own, that a mutant of the file changes.

    None if the mutant does not load.
    """

    def change(site, item, context):
        if site != mutant.site:
            return item
        return mutations(item, mutant.part, context)[mutant.number][1]

    folder = folder or path.parent
    users = [file for file in sorted(folder.glob("*.py")) if path in _survey(file)[1]]
    try:
        proofs = [proof for user in users for proof in _load_changing(user, path, change).proofs]
    except LoadError:
        return None
    known = set(map(_substance, originals(folder)))
    return [proof for proof in proofs if _substance(proof.statement) not in known]
