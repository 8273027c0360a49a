"""CAP's rules for modules as tactics, and linking a client with implementations."""

from __future__ import annotations

from collections.abc import Callable

from ...dsl.notation.base import as_instance
from ...dsl.notation.modules import ModuleSpec, as_module_spec
from ...dsl.syntax import claims
from ...dsl.syntax import commands as c
from ...dsl.syntax.errors import UsageError
from ...theories.cap import modules
from ...theories.logics.cap import CAP, as_definitions, assumed
from ..auto.search import AUTO
from ..core.engine import Open, Tactic, Work, on_first
from ..core.obligations import settle
from ..core.proof import Proof
from ..core.stating import prove
from ..views.lemmas import CALL, as_source, theorem_of
from ..views.rules import by_rule


def LET(module: object) -> Tactic:
    """Enter a Let.

    Given the theorem that its procedures implement a specification, the body goes on from that
    specification alone. Given a ModuleSpec, each of its triples becomes a goal first.
    """
    source = module.node if isinstance(module, ModuleSpec) else as_source(module)

    def run(work: Work, at: Open) -> list[Open]:
        if isinstance(source, claims.ModuleSpec):
            return settle(work, work.apply(at, modules.let, source))
        return work.apply(at, modules.link, theorem_of(source))

    return on_first("LET", run)


def PRED_E(definitions: object) -> Tactic:
    """Define new abstract predicates for the rest of this goal: `{isLock(x): ..., ...}`."""
    return by_rule("PRED_E", modules.pred_e, as_definitions(definitions))


def PRED_I(spec: object) -> Tactic:
    """Forget the definitions, and keep only the axioms of the specification that LET has bound."""
    hidden = as_module_spec(spec)
    return on_first("PRED_I", lambda work, at: work.apply(at, modules.pred_i, hidden))


def link(
    name: str, client: object, *implementations: object, script: Callable[..., object] = list
) -> Proof:
    """The client's triple, for its program together with the modules that it assumed.

    List a module after those that it uses. Any specification that is left stays an assumption.
    """
    proofs = [as_instance(p, Proof, "what prove(...) returns") for p in (client, *implementations)]
    triple, *provided = (proof.statement for proof in proofs)
    if not isinstance(triple.claim, claims.Triple):
        raise UsageError("the client comes first, and its theorem is a triple")
    command = triple.claim.command
    needed = list(assumed(triple))
    inside: list[claims.ModuleSpec] = []
    for statement in reversed(provided):
        if not isinstance(statement.claim, claims.Implements):
            raise UsageError(
                "after the client come theorems that say that a module meets a specification"
            )
        spec, used = statement.claim.spec, assumed(statement)
        for late in (other for other in used if other in inside):
            raise UsageError(f"list {late} before {spec}, which uses it")
        inside.append(spec)
        command = c.Let(statement.claim.procedures, command)
        needed = [*used, *(other for other in needed if other != spec)]
    statement = CAP(*needed).triple(triple.claim.pre, command, triple.claim.post)
    return prove(name, statement, script([*map(LET, implementations), CALL(client), AUTO()]))
