"""CAP's statements, and its rules for modules."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from ...dsl.syntax import assertions as a
from ...dsl.syntax import claims
from ...dsl.syntax import commands as c
from ...dsl.syntax.binding import Names, substitute, variables_of
from ...dsl.syntax.node import Node, located
from ...dsl.syntax.record import replace
from ...dsl.syntax.signatures import bindable
from ...dsl.syntax.terms import Resource, Term, Var
from ...dsl.syntax.wellformed import check_distinct, check_program, signature
from ...kernel.functions import terminating
from ...kernel.goals import Absurdity, Inapplicable, Premise, Rule, Uses, require, rule
from ...kernel.theorem import Theorem
from ..views.control import first
from ..views.judgements import Entails, Exit, Stable, Triple
from ..views.monoid import ViewMonoid
from ..views.statements import Stated, no_state
from .monoid import Definition, Worlds, check_plain, predicates

_HAS_A_MEANING = "{} already has a meaning here"


class StatedModule(Stated):
    """The definitions belong to the proof: a client never sees them."""

    definitions: tuple[Definition, ...] = ()

    @property
    def first_rule(self) -> Rule:
        return module

    def absurdities(self) -> list[Absurdity]:
        """A definition that nothing satisfies makes the triples that start from it trivial."""
        inner = _defining(_worlds(self.monoid), self.definitions)[0]
        triples = self.claim.spec.triples if isinstance(self.claim, claims.Implements) else ()
        return [no_state(inner, triple.pre) for triple in triples]


def _worlds(monoid: ViewMonoid) -> Worlds:
    if not isinstance(monoid, Worlds):
        raise Inapplicable("only CAP has modules")
    return monoid


def _check_absent(new: Iterable[Resource], item: Node, complaint: str) -> None:
    for predicate in new:
        require(predicate not in predicates(item), complaint, predicate)


def _defining(monoid: Worlds, definitions: Sequence[Definition]) -> tuple[Worlds, list[Premise]]:
    """Each definition is of a new predicate, in terms of earlier ones, and is stable."""
    premises: list[Premise] = []
    for predicate, definition in definitions:
        sorts = tuple(param.sort for param in definition.params)
        fits = predicate.kind == "predicate" and predicate.keys == sorts
        require(fits, "this is not a definition of an abstract predicate {}", predicate)
        _check_absent([predicate], monoid, _HAS_A_MEANING)
        _check_absent([predicate], definition, "the definition of {} is circular")
        monoid.check_scope(definition)
        expanded = replace(definition, body=monoid.expand(definition.body))
        premises.append(Stable(monoid, expanded.body))
        monoid = replace(monoid, definitions=(*monoid.definitions, (predicate, expanded)))
    return monoid, premises


def _binding(
    monoid: Worlds, spec: claims.ModuleSpec, procedures: Sequence[c.Procedure]
) -> tuple[Worlds, list[Premise]]:
    """Each procedure meets its triples, and may use them all for the calls that it makes."""
    _check_new(monoid, procedures)
    monoid.check_scope(spec)
    inner = replace(monoid, bound=(*monoid.bound, spec))
    premises: list[Premise] = []
    for triple in spec.triples:
        call, _ = first(Triple(inner, triple.pre, triple.command, triple.post), c.Call)
        procedure = next((p for p in procedures if p.name == call.procedure.name), None)
        if not procedure or not procedure.body or signature(procedure) != signature(call.procedure):
            raise Inapplicable(f"no procedure has the name and the sorts of {call.procedure}")
        # The triple's variables become the parameters, or else keep clear of the body's own.
        renaming: dict[Var, Term] = dict(zip(bindable(call.args), procedure.params, strict=True))
        names = Names(procedure.body, *procedure.params)
        others = [v for v in variables_of(triple) if v not in renaming]
        renaming |= {v: names.fresh(v.name, v.sort, plain=True) for v in others}
        pre, post = substitute(triple.pre, renaming), substitute(triple.post, renaming)
        (result,) = bindable([renaming[call.target]]) if call.target else (None,)
        body = Triple(inner, pre, procedure.body, post, (Exit("", result, c.SKIP, post, ()),))
        premises += [Stable(inner, pre), Stable(inner, post), located(body, procedure.origin)]
    return inner, premises


def _check_new(monoid: Worlds, procedures: Sequence[c.Procedure]) -> None:
    specs = (*monoid.bound, *monoid.modules)
    check_distinct([*procedures, *(declared for spec in specs for declared in spec.procedures())])


def _axioms(monoid: Worlds, spec: claims.ModuleSpec) -> list[Premise]:
    check_plain(spec, f"the specification {spec}")
    return [Entails(monoid, axiom.pre, axiom.post) for _, axiom in spec.axioms]


@rule("MODULE")
def module(goal: StatedModule) -> list[Premise]:
    """
    the definitions are stable    they satisfy the axioms    each procedure meets its triples
    -----------------------------------------------------------------------------------------
                            the procedures meet the specification
    """
    goal.check()
    if not isinstance(goal.claim, claims.Implements):
        raise Inapplicable("MODULE applies to a statement that a module meets a specification")
    check_program(c.Let(goal.claim.procedures, c.SKIP), "concrete")
    defined, stable = _defining(_worlds(goal.monoid), goal.definitions)
    _, bodies = _binding(defined, goal.claim.spec, goal.claim.procedures)
    axioms = _axioms(defined, goal.claim.spec)
    return [*goal.monoid.assumptions(), *terminating(goal), *stable, *axioms, *bodies]


@rule("PRED_E")
def pred_e(goal: Triple, definitions: tuple[Definition, ...]) -> list[Premise]:
    """
    R is stable    α occurs nowhere in the goal    Δ, α ≡ R; Γ ⊢ {P} C {Q}
    ----------------------------------------------------------------------
                              Δ; Γ ⊢ {P} C {Q}
    """
    _check_absent(dict(definitions), goal, _HAS_A_MEANING)
    defined, stable = _defining(_worlds(goal.monoid), definitions)
    return [*stable, _within(goal, defined, goal.command)]


def _within(goal: Triple, monoid: Worlds, command: c.Command) -> Triple:
    require(not c.jumps(command), "`break` or `return` would leave the module's scope")
    return Triple(monoid, goal.pre, command, goal.post)


def _let(goal: Triple) -> c.Let:
    command, rest = first(goal, c.Let)
    require(rest == c.SKIP, "the Let must be all of the program; cut it off with SEQ")
    return command


@rule("LET")
def let(goal: Triple, spec: claims.ModuleSpec) -> list[Premise]:
    """
    Pi and Qi are stable    Δ; Γ' ⊢ {Pi} Ci {Qi}    Δ; Γ' ⊢ {P} C {Q}    each fi is new
    -----------------------------------------------------------------------------------
            Δ; Γ ⊢ {P} let f1 = C1, ... in C {Q}        where Γ' = Γ, {Pi} fi {Qi}
    """
    command = _let(goal)
    inner, bodies = _binding(_worlds(goal.monoid), spec, command.procedures)
    return [*bodies, _within(goal, inner, command.body)]


def _hiding(goal: Triple, spec: claims.ModuleSpec) -> Worlds:
    """The goal's monoid, with a module whose predicates are now opaque."""
    check_plain(a.Star((goal.pre, goal.post)), "where a module's scope begins, an assertion")
    hidden = Worlds((*_worlds(goal.monoid).modules, spec))
    hidden.check_modules()
    hidden.check_scope(goal.pre, goal.post)
    return hidden


@rule("PRED_I")
def pred_i(goal: Triple, spec: claims.ModuleSpec) -> list[Premise]:
    """
    Δ ⊢ Δ'    Δ'; Γ ⊢ {P} C {Q}
    ---------------------------      Δ' has the axioms of the last LET's specification,
         Δ; Γ ⊢ {P} C {Q}            and no definition
    """
    monoid = _worlds(goal.monoid)
    only = monoid.bound == (spec,)
    require(only, "PRED_I hides the one specification that LET has bound, not {}", spec)
    axioms = _axioms(replace(monoid, bound=()), spec)
    return [*axioms, _within(goal, _hiding(goal, spec), goal.command)]


@rule("LET.link")
def link(goal: Triple, theorem: Theorem) -> list[Premise]:
    """
    theorem: f1, ... meet S, given modules that Γ has    Δ', Γ, S ⊢ {P} C {Q}
    the predicates that the theorem defines occur nowhere in the goal
    ------------------------------------------------------------------------
                       Γ ⊢ {P} let f1, ... in C {Q}
    """
    command, monoid, statement = _let(goal), _worlds(goal.monoid), theorem.statement
    claim = statement.claim
    if not isinstance(statement, StatedModule) or not isinstance(claim, claims.Implements):
        raise Inapplicable("that theorem does not say that a module meets a specification")
    same = set(claim.procedures) == set(command.procedures)
    require(same, "that theorem is about other procedures than the Let binds")
    for needed in _worlds(statement.monoid).modules:
        require(
            needed in monoid.modules, "that module needs {}, which is not in scope here", needed
        )
    require(
        not monoid.bound and not monoid.definitions, "use PRED_I first, to hide the definitions"
    )
    _check_new(monoid, command.procedures)
    _check_absent(dict(statement.definitions), goal, "{} would be used outside its module's scope")
    inner = _within(goal, _hiding(goal, claim.spec), command.body)
    return [Uses(theorem, monoid.assumptions()), inner]
