"""The notation for regions, permissions and modules, which CAP gives a meaning to."""

from __future__ import annotations

from collections.abc import Mapping

from ..syntax import assertions as a
from ..syntax import claims
from ..syntax import commands as c
from ..syntax.errors import UsageError
from ..syntax.recursion import entered
from ..syntax.signatures import arguments
from ..syntax.sorts import BOOL, REGION, SHARE
from ..syntax.terms import Resource, Term
from ..syntax.wellformed import logical, validate
from .base import Wrapper, as_instance, describe, one_or_more
from .programs import Procedure
from .slips import notation
from .values import as_keys, checked_name
from .wrappers import Code, Formula, as_action, as_assertion, as_command, as_term, as_variables

__all__ = ["AbstractPredicate", "Let", "ModuleSpec", "Permission", "Protocol"]


def _key(resource: Resource, args: tuple[object, ...]) -> tuple[Term, ...]:
    return arguments(resource.name, resource.keys, [logical(as_term(arg)) for arg in args])


class Permission(Wrapper[Resource]):
    """`NEXT = Permission("NEXT", Int)`. Then `NEXT(r, k)` is all of the permission to perform
    that action on the region `r`, and `NEXT(r, k, share=p)` is a part of it."""

    @notation
    def __init__(self, name: str, *sorts: object) -> None:
        name, keys = checked_name(name), (REGION, *as_keys(sorts))
        super().__init__(Resource(name, "permission", keys, BOOL))

    def _usage(self) -> str:
        return f"apply it to a region, as in {self}(r)"

    @notation
    def __call__(self, *args: object, share: object = 1) -> Formula:
        amount = logical(as_term(share, SHARE, "the share"))
        return Formula(a.Holds(self.node, _key(self.node, args), amount))


class AbstractPredicate(Wrapper[Resource]):
    """`Locked = AbstractPredicate("Locked", Ref)`. Only the module that defines it sees inside."""

    @notation
    def __init__(self, name: str, *sorts: object) -> None:
        super().__init__(Resource(checked_name(name), "predicate", as_keys(sorts), BOOL))

    def _usage(self) -> str:
        return f"apply it, as in {self}(x)"

    @notation
    def __call__(self, *args: object) -> Formula:
        return Formula(a.Holds(self.node, _key(self.node, args), None))


class Protocol(Wrapper[a.Protocol]):
    """`Protocol("Lock", [r, x], {LOCK(r): before >> after, ...})`: a kind of region.

    The first variable is the region's name. A permission may have a list of actions. The protocol
    applied to `(r, x, body)` is a box; applied to the body alone, it uses its own variables.
    """

    @notation
    def __init__(self, name: str, params: object, actions: object) -> None:
        own = as_variables(params)
        if not own or own[0].sort != REGION:
            raise UsageError(f"the first variable of {name} is the region's name, of sort Region")
        if not isinstance(actions, Mapping):
            raise UsageError(f"expected {{permission: action, ...}}, but got {describe(actions)}")
        clauses = []
        for permission, listed in actions.items():
            held = as_assertion(permission)
            if not isinstance(held, a.Holds) or held.share is None:
                raise UsageError(f"`{held}` is not a permission")
            if held.share != as_term(1, SHARE):
                raise UsageError(f"any share allows an action, so `{held}` cannot ask for one")
            clauses += [a.Clause(held, as_action(action)) for action in one_or_more(listed)]
        super().__init__(a.Protocol(checked_name(name), own[0], own[1:], tuple(clauses)))
        validate(self.node)

    def _usage(self) -> str:
        return f"apply it to the region's contents, as in {self}(p * true)"

    @notation
    def __call__(self, first: object, *more: object) -> Formula:
        *given, body = first, *more
        own = self.node.variable, *self.node.params
        terms = [logical(as_term(arg)) for arg in given or own]
        name, *args = arguments(f"the region {self}", [v.sort for v in own], terms)
        return Formula(a.InRegion(as_assertion(body), a.Region(self.node, name, tuple(args))))


class ModuleSpec(Wrapper[claims.ModuleSpec]):
    """`ModuleSpec("lock", (pre, call, post), ..., axiom_name=p >> q, ...)`.

    The calls are of declarations, on variables. An axiom says that `p` entails `q`.
    """

    @notation
    def __init__(self, name: str, /, *triples: object, **axioms: object) -> None:
        listed = []
        for triple in triples:
            if not isinstance(triple, tuple | list) or len(triple) != 3:
                raise UsageError(f"expected (pre, call, post), but got {describe(triple)}")
            pre, call, post = triple
            listed.append(claims.Triple(as_assertion(pre), as_command(call), as_assertion(post)))
        sides = {label: as_action(axiom) for label, axiom in axioms.items()}
        lemmas = tuple((label, claims.Lemma(s.before, s.after)) for label, s in sides.items())
        super().__init__(claims.ModuleSpec(checked_name(name), tuple(listed), lemmas))
        validate(self.node)


def as_module_spec(value: object) -> claims.ModuleSpec:
    if isinstance(value, claims.ModuleSpec):
        return value
    return as_instance(value, ModuleSpec, "a ModuleSpec").node


def as_procedures(value: object) -> tuple[c.Procedure, ...]:
    found = []
    for procedure in one_or_more(value):
        if not isinstance(procedure, Procedure) or entered(procedure.node).body is None:
            raise UsageError(f"expected a Procedure with a body, but got {describe(procedure)}")
        found.append(entered(procedure.node))
    return tuple(found)


@notation
def Let(procedures: object, *body: object) -> Code:
    """The body, in which calls of declarations run the procedures of the same names."""
    command = as_command(body)
    if c.jumps(command):
        raise UsageError("`break` and `return` cannot leave a Let")
    made = Code(c.Let(as_procedures(procedures), command))
    validate(made.node)
    return made
