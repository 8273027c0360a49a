"""Linking a client with the libraries that it knows by their specifications."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from ...dsl.notation.base import as_instance
from ...dsl.notation.instances import models_in
from ...dsl.notation.wrappers import Code, as_assertion
from ...dsl.syntax import assertions as a
from ...dsl.syntax import claims
from ...dsl.syntax.errors import UsageError, here
from ...dsl.syntax.instances import instances, model, operations
from ...dsl.syntax.node import located
from ...dsl.syntax.wellformed import resources
from ...theories.views import linking
from ...theories.views.linking import Client, Linked
from ..auto.search import AUTO
from ..cap import modules
from ..core.engine import Tactic, on_first
from ..core.proof import Proof
from ..core.stating import prove
from .lemmas import as_source, theorem_of


def _fits(proof: Proof, client: claims.Claim, instance: str) -> bool:
    claim = proof.statement.claim
    offered = model(claim.spec, instance).methods if isinstance(claim, claims.Linearizable) else ()
    return all(one in offered for one in operations(client) if one.instance == instance)


def _assigned(
    client: claims.Claim, listed: Sequence[Proof], named: dict[str, Proof]
) -> dict[str, Proof]:
    """A theorem that is not given a name is for every other instance of its specification."""
    used = list(models_in(client))
    for instance, proof in named.items():
        if instance not in used:
            raise UsageError(
                f"the client calls no {instance}; it calls: {', '.join(used) or 'none'}"
            )
        if not _fits(proof, client, instance):
            raise UsageError(f"{proof.name} is not about the specification of {instance}")
    chosen = dict(named)
    for proof in listed:
        served = [one for one in used if one not in chosen and _fits(proof, client, one)]
        if not served:
            left = ", ".join(one for one in used if one not in chosen) or "none"
            raise UsageError(f"{proof.name} fits no instance that the client has left: {left}")
        chosen |= dict.fromkeys(served, proof)
    return chosen


def _own_start(claim: claims.Triple, models: Sequence[claims.Library]) -> a.Assertion:
    """The client's local cells and facts, and the invariant's cells unless a box says more."""
    hidden = resources(*models)
    boxes = [f.body for f in a.factors(claim.pre) if type(f) is a.Box]
    exact = next((box for box in boxes if not a.mentions(box, a.Anything)), claim.shared or a.EMP)
    shared = linking.erased(exact, hidden)
    whole = a.star([linking.erased(claim.pre, hidden), shared if resources(shared) else a.EMP])
    return a.replacing(whole, lambda part: a.EMP if part == a.ANYTHING else None)


def _opened(client: Proof, chosen: dict[str, Proof], pre: object) -> Client:
    """The client's claim, without what belongs to its logic."""
    claim = client.statement.claim
    if isinstance(claim, claims.Refines):
        raise UsageError(f"{linking.NO_TERMINATION}; use CALL with a lock_free theorem")
    if not isinstance(claim, Client):
        raise UsageError("the client comes first, and its theorem is about a triple or a library")
    if not isinstance(claim, claims.Triple) or isinstance(client.statement, Linked):
        if pre is not None:
            raise UsageError("pre= is for a client whose theorem is a triple of some logic")
        if isinstance(claim, claims.LockFree):
            return claims.Linearizable(claim.library, claim.spec)
        return claim
    known = models_in(claim)
    known |= {name: model(p.statement.claim.spec, name) for name, p in chosen.items()}  # type: ignore[attr-defined]
    models = [one for one in known.values() if one is not None]
    own = _own_start(claim, models) if pre is None else as_assertion(pre)
    start = a.star([own, *(one.initial for one in models)])
    return claims.Triple(start, claim.command, linking.ending(claim.post), None)


def _step(client: Client, instance: str, library: Proof) -> Tactic:
    return on_first(
        "LINK", lambda work, at: work.apply(at, linking.link, client, instance, theorem_of(library))
    )


def link(
    name: str,
    client: object,
    *implementations: object,
    pre: object = None,
    script: Callable[..., object] = list,
    **named: object,
) -> Proof:
    """The client's theorem, for its program together with what it assumed.

    Give a linearizability theorem for each `Instance`, as `instance=theorem` where that is not
    clear; or CAP's modules, each after those that it uses. What is left stays an assumption.

    A linked triple starts from `pre`, which lists the client's own cells, and from each library's
    initial state. `ghost << value` gives a ghost cell its first value.

    `script` takes the list of the usual tactics, and gives the list to run. `save` writes it.
    """
    if not callable(script):
        raise UsageError("script= is a function, as in script=lambda usual: [*usual[:1], AUTO()]")
    what = "what prove(...) returns"
    proved = as_instance(client, Proof, what)
    hints = [one for one in implementations if isinstance(one, Code)]
    listed = [as_instance(one, Proof, what) for one in implementations if not isinstance(one, Code)]
    by_name = {instance: as_instance(one, Proof, what) for instance, one in named.items()}
    given = [proof.statement.claim for proof in (*listed, *by_name.values())]
    calls = instances(proved.statement.claim)
    of_cap = bool(given) and all(isinstance(claim, claims.Implements) for claim in given)
    if of_cap or not (calls or any(isinstance(claim, claims.Linearizable) for claim in given)):
        if named or pre is not None:
            raise UsageError("CAP's modules are listed in order, with no name and no pre=")
        return modules.link(name, client, *implementations, script=script)
    if not given:
        raise UsageError(f"give a theorem for some of the client's instances: {', '.join(calls)}")
    for proof in (*listed, *by_name.values()):
        if not isinstance(proof.statement.claim, claims.Linearizable):
            raise UsageError(f"{proof.name} does not say that a library is linearizable")
    chosen = _assigned(proved.statement.claim, listed, by_name)
    claim = _opened(proved, chosen, pre)
    steps = [
        on_first("LINK", lambda work, at: work.apply(at, linking.by_client, theorem_of(proved)))
    ]
    for instance, library in chosen.items():
        steps.insert(0, _step(claim, instance, library))
        claim = linking.linked(claim, instance, library.statement.claim)  # type: ignore[arg-type]
    for proof in (proved, *chosen.values()):
        as_source(proof)
    statement = located(Linked(claim), here())
    statement.check()
    return prove(name, statement, script([*steps, AUTO(*hints)]))
