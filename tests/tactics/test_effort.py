"""Where the solver's effort is saved, and that saving it loses no proof."""

from pathlib import Path

from support import accepted, goals_after, rejected
from viewproof.cli.load.loading import load
from viewproof.dsl import *
from viewproof.kernel.smt.solver import Settings, Solver
from viewproof.tactics import *
from viewproof.tactics.symbolic.candidates import says_more
from viewproof.theories import DCSL, QED, RGSep
from viewproof.theories.rgsep import RelyGuarantee

level, other = Cell("level", Int), Cell("other", Int)
i, j, n, m, x, y = variables("i j n m x y", Int)


def undecided(monkeypatch, is_too_hard):
    """Queries with quantifiers get no answer at some efforts. Gives all the efforts made."""
    asked, check = [], Solver._check

    def weakened(solver, text, effort, *rest):
        asked.append(effort)
        hard = "(forall " in text and is_too_hard(effort)
        return ("unknown", "") if hard else check(solver, text, effort, *rest)

    monkeypatch.setattr(Solver, "_check", weakened)
    return asked


def test_the_action_that_broke_a_guess_meets_the_next_one_first(monkeypatch):
    met, survives = [], RelyGuarantee.survives

    def noted(monoid, assertion, context, name, *rest):
        met.append((str(assertion), name))
        return survives(monoid, assertion, context, name, *rest)

    monkeypatch.setattr(RelyGuarantee, "survives", noted)
    rewrites = {f"same{k}": pts(level, k) >> pts(level, n) * (n == k) for k in range(3)}
    protocol = RGSep(pts(level), **rewrites, reset=pts(level) >> pts(level, n))
    accepted(protocol.triple(emp, [x << level, y << level], emp), AUTO())
    assert {name for guess, name in met if guess == "box(level |-> x * true)"} >= {"same0", "reset"}
    assert {name for guess, name in met if guess == "box(level |-> y * true)"} == {"reset"}


def test_a_fact_that_another_says_too_is_kept_only_once_that_is_lost():
    at_least = box(exists(n, pts(level, n) * (n >= 0)) * true)
    stronger, weaker = (box(exists(n, pts(level, n) * f)) for f in ((n >= 0) * (n < m), n >= 0))
    assert says_more(stronger.node, weaker.node)
    assert not says_more(weaker.node, stronger.node) and not says_more(at_least.node, weaker.node)
    ours = RGSep(pts(level), up=pts(level, n) >> pts(level, n + 1))

    def after(step):
        statement = ours.triple(stronger, [step, Assert(False)], weaker, alone=True)
        return goals_after(statement, AUTO())[0]

    assert after(x << level).count("n >= 0") == 2 and "n < m" in after(x << level)
    assert after(fetch_add(level, 1)).count("n >= 0") == 2
    assert "n < m" not in after(fetch_add(level, 1))


def test_a_qed_script_that_fails_in_haste_runs_again_in_full(monkeypatch):
    undecided(monkeypatch, lambda effort: effort.is_shallow)
    (proof,) = load(Path(__file__).parents[2] / "proofs/qed/striped_set.py").proofs
    work = proof.workbench()
    with work.in_haste(1):
        assert proof._run(work, proof.script)[1] is not None
    assert proof.status == "proved"


def test_a_goal_with_a_small_counter_model_does_not_get_the_last_effort(monkeypatch):
    efforts = undecided(monkeypatch, lambda effort: effort.rounds <= 3)
    nodes, keys = Variable("nodes", Set(Ref)), Variable("keys", Map(Ref, Int))
    links, (p, q) = Variable("links", Map(Ref, Ref)), variables("p q", Ref)
    linked = nodes.has(p) & (links[p] != null)
    ascending = forall(p, implies(linked, nodes.has(links[p]) & (keys[p] < keys[links[p]])))
    apart = forall([p, q], implies(nodes.has(p) & nodes.has(q) & (keys[p] == keys[q]), p == q))
    tight = forall(p, implies(linked, keys[links[p]] == keys[p] + 1))
    rejected("does not hold", DCSL().lemma(ascending * apart, tight), Z3())
    assert Settings.budget not in [effort.budget for effort in efforts]


def test_a_hint_that_has_held_so_far_is_not_dropped_for_being_hard(monkeypatch):
    undecided(monkeypatch, lambda effort: effort.depth)
    slot, (k, v) = Field("slot", Int, key=Int), variables("k v", Int)
    counts = box(each(k, k >= 0, exists(v, pts(slot[k], v) * (v >= 0))))
    up = RGSep(each(k, k >= 0, pts(slot[k])), up=pts(slot[k], v) >> pts(slot[k], v + 1))
    accepted(up.triple(counts * (i >= 0), [fetch_add(slot[i], 1)] * 2, counts), AUTO())


def test_guards_on_parameters_are_recalled_only_if_a_script_needs_them():
    slot = Field("slot", Int, key=Int)

    def rules(*steps):
        read = Procedure("read", [i], If(i < 0, Return(0)), *steps, Return(slot[i]))
        library = Library(read, initial=each(j, j >= 0, pts(slot[j])) * pts(level))
        return accepted(QED().safe(library), AUTO()).result.rules

    assert "ABSTRACT" not in rules(x << level)
    assert "ABSTRACT" in rules(x << level, level << x + 1, y << level)
