"""Helpers for tests of proofs.

Pytest does not rewrite this module, so `python -O` would drop an `assert` here: there is none.
"""

import re

import pytest
from viewproof.dsl import UsageError
from viewproof.dsl.notation.base import Wrapper
from viewproof.tactics import link, prove
from viewproof.tactics.core.engine import on_first
from viewproof.tactics.core.stating import collecting
from viewproof.tactics.report.goals import show_goal


def stated(statement, *tactics, name="theorem", **options):
    """The proof, not yet checked."""
    with collecting():
        return prove(name, statement, *tactics, **options)


def accepted(statement, *tactics, assuming=(), **options):
    """The proof, which must give a theorem that assumes these module specifications and no more."""
    proof = stated(statement, *tactics, **options)
    result = proof.result
    if result.status != "proved":
        pytest.fail(f"expected a proof, but it is {result.status}:\n{result.failure}")
    if set(map(str, result.assumptions)) != {f"module specification: {s}" for s in assuming}:
        pytest.fail(f"the theorem assumes {list(map(str, result.assumptions))}")
    return proof


def rejected(reason, statement, *tactics, status="failed", rule=None):
    """The result, which must have this status, and `reason` in the first line of its message."""
    result = stated(statement, *tactics).result
    failure = result.failure
    if result.status != status or reason not in failure.reason or rule not in (None, failure.rule):
        pytest.fail(f"expected {status} ({reason}), but it is {result.status}:\n{failure}")
    return result


def linked(client, *implementations):
    """The proof that `link` makes, not yet checked."""
    with collecting():
        return link("linked", client, *implementations)


def refused(reason):
    """A block that must raise a UsageError with `reason` in its message."""
    return pytest.raises(UsageError, match=re.escape(reason))


def goals_after(statement, *tactics):
    """The open goals after a script, which must not fail, as they are displayed."""
    proof = stated(statement, *tactics)
    state, stuck = proof.replay(proof.workbench())
    if stuck is not None:
        pytest.fail(f"the script fails:\n{proof.result.failure}")
    return [show_goal(one.goal, last=state.last) for one in state.goals]


def bare(value):
    """The value with nodes in place of their wrappers, as the kernel's rules take it."""
    if isinstance(value, tuple | list):
        return tuple(map(bare, value))
    return value.node if isinstance(value, Wrapper) else value


def RULE(rule, *args):
    """One kernel rule on the first goal, with no tactic to prepare it. All premises stay open."""
    return on_first(rule.name, lambda work, at: work.apply(at, rule, *bare(args)))
