"""A mutant of a case study that is still proved must survive the explorer."""

import dataclasses
import random
import time
from collections import Counter
from itertools import chain, zip_longest
from pathlib import Path
from unittest import mock

import pytest
from campaign import LONG, PROGRESS_SABOTAGE, SABOTAGE
from mutants import affected_proofs, mutants, originals
from viewproof.cli.load.loading import load
from viewproof.dsl.syntax import claims
from viewproof.dsl.syntax.commands import Let
from viewproof.dsl.syntax.record import replace
from viewproof.explorer.choices import Bounds
from viewproof.explorer.systems import explore
from viewproof.kernel.smt.solver import Settings
from viewproof.tactics.core.proof import Proof, Result

PROOFS = Path(__file__).parents[2] / "proofs"
FILES = [str(path.relative_to(PROOFS)) for path in sorted(PROOFS.rglob("*.py"))]
BOUNDS = Bounds(states=100_000 if LONG else 20_000)
QED_BOUNDS = Bounds(states=20_000 if LONG else 3_000)
"""Its specifications pick addresses and fill maps, so each state costs more."""
SECONDS = 4
"""For exploring one statement in the long form."""
SAMPLE = 40 if LONG else 4
"""The most mutants of one file."""
FEWER = {
    (5, 0): "rgsep/lazy_list rgsep/michael_set rgsep/locked_tree",
    (6, 0): "rgsimt/synchronous_queue",
    (8, 1): "rgsimt/ms_queue rgsimt/dglm_queue rgsimt/ms_queue_original",
    (8, 2): "rgsep/rdcss rgsep/herlihy_wing_queue rgsimt/two_objects",
    (10, 0): "cap/coarse_set cap/set_spec cap/set_client cap/lock_coupling_set",
    (12, 2): "cap/counted_spec cap/sequential_set clients/id_pool clients/producer_consumer",
    (20, 2): "rgsimt/treiber_stack rgsep/treiber_stack rgsep/flat_combiner",
}
"""The same, in the long form and in the short, for files whose mutants take long to prove."""
SLOW = {name: 15 if LONG else 2 for name in FILES if name.startswith("qed/")}
SLOW |= {f"{name}.py": most[not LONG] for most, names in FEWER.items() for name in names.split()}
BORROWED = {"qed/treiber_stack.py": "rgsep/treiber_stack.py"}
"""The files that import their program, and where from."""
BUDGETS = {"synchronous_queue.py": 2}
"""A proof gets a tenth of the usual budget, or this part if the original needs more."""
PARTS = ["target", "effects", "source", "specification", "assertion"]


def outcome(proof):
    """Without a counter-model for a failure, and on a budget that a hopeless goal soon spends."""
    part = BUDGETS.get(Path(proof.origin.file).name, 10)
    proof.settings = replace(proof.settings, budget=Settings().budget // part)
    work = proof.workbench()
    state, stuck = proof.replay(work)
    return Result("failed") if stuck is not None or state.goals else proof.conclude(work, state)


def sharing_results(folder):
    """Within this a statement is proved once, however many files or theorems use it."""
    proofs = originals(folder)

    def result(proof):
        first = proofs.setdefault(proof.statement, proof)
        first._result = first._result or outcome(first)
        return first._result

    return mock.patch.object(Proof, "result", property(result))


def programs(statement):
    """The claims to explore. A module has one for each triple.

    The explorer cannot start from an abstract predicate, so most procedures run only in a client.
    """
    claim = statement.claim
    if not isinstance(claim, claims.Implements):
        return [claim]
    return [replace(t, command=Let(claim.procedures, t.command)) for t in claim.spec.triples]


def is_refuted(statement):
    bounds = QED_BOUNDS if statement.logic == "qed" else BOUNDS
    if LONG:
        bounds = dataclasses.replace(bounds, deadline=time.monotonic() + SECONDS)
    return any(explore(claim, bounds).violation for claim in programs(statement))


def judge(path, mutant, *, explore_all, folder=None):
    proofs = affected_proofs(path, mutant, folder)
    if not proofs:
        return "no new statement"
    verdicts = set()
    with sharing_results(folder or path.parent):
        for proof in proofs:
            proved = proof.result.status == "proved"
            refuted = (proved or explore_all) and is_refuted(proof.statement)
            if proved:
                verdicts.add("proved and refuted" if refuted else "proved, and no violation")
            else:
                verdicts.add("rejected and refuted" if refuted else "rejected")
    order = ["proved and refuted", "rejected and refuted", "rejected", "proved, and no violation"]
    return min(verdicts, key=order.index)


def sample(name, every):
    """A seeded choice. Where there are effect bits, which are few, the parts take turns."""
    chance, size = random.Random(name), min(SLOW.get(name, SAMPLE), len(every))
    if not any(mutant.part == "effects" for mutant in every):
        return chance.sample(every, size)
    shuffled = chance.sample(every, len(every))
    turns = zip_longest(*([m for m in shuffled if m.part == part] for part in PARTS))
    return list(filter(None, chain.from_iterable(turns)))[:size]


@pytest.mark.parametrize("name", [name for name in FILES if SLOW.get(name) != 0])
def test_no_mutant_is_both_proved_and_refuted(name, record_property):
    path, folder = PROOFS / BORROWED.get(name, name), (PROOFS / name).parent
    every = mutants(path)
    chosen = sample(name, every)
    verdicts = {mutant: judge(path, mutant, explore_all=LONG, folder=folder) for mutant in chosen}
    counts = Counter(verdicts.values()) + Counter({"not tried": len(every) - len(chosen)})
    record_property("counts", dict(counts))
    assert [mutant for mutant, verdict in verdicts.items() if verdict == "proved and refuted"] == []
    assert any(verdict.startswith("rejected") for verdict in verdicts.values())


@pytest.mark.parametrize(
    "name",
    FILES if LONG else ["rgsep/cas_counter.py", "cap/parallel_increment.py", "rgsimt/tas_ttas.py"],
)
def test_the_originals_pass_on_the_campaigns_budget(name):
    path = PROOFS / name
    with sharing_results(path.parent):
        for proof in load(path).proofs:
            assert proof.result.status == "proved"
            assert not is_refuted(proof.statement)


def test_every_kind_of_change_is_made(tmp_path):
    path = tmp_path / "sample.py"
    path.write_text(
        "from viewproof.dsl import *\n"
        "from viewproof.theories import RGSimT\n"
        "k = Field('k', Int, key=Int)[tid]\n"
        "x, y = variables('x y', Int)\n"
        "Procedure('f', [], Atomic(x << k, y << x + 1), If(cas(k, x, y) & (x < y), k << 0))\n"
        "Procedure('g', [], Print(x))\n"
        "RGSimT(pts(Cell('c', Int)), stay=emp >> emp)\n"
        "ModuleSpec('m', twice=AbstractPredicate('P')() * (x > 0) >> False)\n"
    )
    kinds = {
        "constant",
        "comparison",
        "operator",
        "variable",
        "drop",
        "swap",
        "split atomic",
        "plain write",
        "stray read",
        "drop factor",
        "repeat factor",
        "repeat print",
        "effect bit",
    }
    assert {mutant.kind for mutant in mutants(path)} == kinds


@pytest.mark.parametrize(
    ("name", "text", "theorems"),
    [
        ("cas_lock.py", "mem[x] := 1", "cas_lock client_with_cas_lock with_cas_lock"),
        ("lock_spec.py", "isLock(x) * isLock(x) * isLock(x)", "cas_lock ticket_lock"),
        ("ticket_lock.py", "isLock(x) * isLock(x) * isLock(x)", "ticket_lock"),
    ],
)
def test_a_mutant_reaches_the_theorems_of_other_files(name, text, theorems):
    path = PROOFS / "cap" / name
    mutant = next(mutant for mutant in mutants(path) if mutant.text == text)
    names = {proof.name for proof in affected_proofs(path, mutant)}
    assert names - {"counted_cas_lock"} == set(theorems.split())


@pytest.mark.parametrize(
    ("check", "name"),
    [
        ("stability", "rgsep/cas_counter.py"),
        ("guarantee", "rgsep/cas_counter.py"),
        ("ownership", "dcsl/thread_counters.py"),
        ("token", "rgsep/cas_counter.py"),
        ("region stability", "cap/ticket_lock.py"),
    ],
)
def test_the_campaign_notices_a_missing_check(check, name, sabotage):
    SABOTAGE[check](sabotage)
    path = PROOFS / name
    likeliest = sorted(mutants(path), key=lambda mutant: mutant.kind != "plain write")
    verdicts = (judge(path, mutant, explore_all=False) for mutant in likeliest)
    assert "proved and refuted" in verdicts


@pytest.mark.parametrize(
    ("name", "part", "claim"),
    [
        ("counters.py", "target", claims.LockFree),
        ("counters.py", "specification", claims.LockFree),
        ("counters.py", "effects", claims.LockFree),
        ("tas_ttas.py", "target", claims.Refines),
        ("tas_ttas.py", "source", claims.Refines),
        ("tas_ttas.py", "effects", claims.Refines),
    ],
)
def test_each_part_of_a_statement_about_progress_is_mutated(name, part, claim):
    path = PROOFS / "rgsimt" / name
    mutant = next(mutant for mutant in mutants(path) if mutant.part == part)
    before = {proof.name: proof.statement for proof in load(path).proofs}
    changed = affected_proofs(path, mutant)[0]
    old, new = before[changed.name], changed.statement
    fields = {
        "target": ("library", "command"),
        "source": ("source",),
        "specification": ("spec",),
        "effects": (),
    }[part]
    differing = {f for f in old.claim.field_names if getattr(old.claim, f) != getattr(new.claim, f)}
    assert isinstance(new.claim, claim)
    assert differing == set(fields) & set(old.claim.field_names)
    assert (old.monoid.effects != new.monoid.effects) == (part == "effects")


@pytest.mark.parametrize(
    ("check", "name", "kind"),
    [("toll", "nested_loops.py", "drop"), ("agreement", "whole_programs.py", "constant")],
)
def test_the_campaign_notices_a_missing_check_of_progress(check, name, kind, sabotage):
    PROGRESS_SABOTAGE[check](sabotage)
    path = PROOFS / "rgsimt" / name
    likely = (mutant for mutant in mutants(path) if mutant.kind == kind)
    assert "proved and refuted" in (judge(path, mutant, explore_all=False) for mutant in likely)
