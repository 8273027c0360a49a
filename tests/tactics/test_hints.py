"""A hint applies where it is written."""

import pytest
from support import accepted, stated
from viewproof.dsl import *
from viewproof.tactics import *
from viewproof.theories import CAP, DCSL, RGSep

one, two, three = (Cell(name, Bool) for name in ("one", "two", "three"))
data, (v, k), seen = Cell("data", Int), variables("v k", Int), Variable("seen", Bool)
flags = pts(one) * pts(two) * pts(three)


def takes_effect_once(*body):
    """The operation changes its state, so that `could` cannot stand in for a point."""
    calls = Cell("calls", Int, abstract=True)
    library = Library(Procedure("f", [k], *body), initial=flags)
    spec = Specification(Procedure("f", [k], calls << calls + 1), initial=pts(calls, 0))
    return RGSep(flags * pts(calls), call=pts(calls) >> pts(calls)).linearizable(library, spec)


def test_on_skip():
    claim = takes_effect_once(If(k > 0, "here" @ (seen << one)).Else("there" @ skip))
    accepted(claim, AUTO(here=LP(), there=LP()))
    assert stated(claim, AUTO(here=LP())).result.status == "failed"


@pytest.mark.parametrize(
    "test", [one & two, one | two, ~one & two & three, (one & two) | three, one & (k > 0)], ids=str
)
def test_on_every_path_of_a_test_that_may_stop_early(test):
    accepted(takes_effect_once("test" @ If(test, skip)), AUTO(test=LP()))
    accepted(takes_effect_once("test" @ (seen << test)), AUTO(test=LP()))


@pytest.mark.parametrize("test", [one & two, one | ~two, one & two & three], ids=str)
def test_it_sees_the_result_of_such_a_test(test):
    claim = takes_effect_once("test" @ (seen << test), If(seen, "late" @ skip))
    accepted(claim, AUTO(test=LP(when=~seen), late=LP()))


@pytest.mark.parametrize("spin", [While(one), Do(skip).While(one), While(True, If(~one, Break()))])
def test_after_a_spin_on_a_read_with_no_name(spin):
    protocol = RGSep(
        exists([seen, v], pts(one, seen) * pts(data, v) * (seen | (v < 0))),
        lower=pts(data, v) >> pts(data, v - 2),
        flip=pts(one) >> pts(one),
    )
    negative = box(exists(v, pts(data, v) * (v < 0)) * true)
    accepted(protocol.triple(emp, spin, negative), AUTO(negative))


@pytest.mark.parametrize("name", ["node", "other"])
def test_inside_a_callee_in_its_own_variables(name):
    load, node, r = Field("load", Int), Variable("node", Ref), Variable("r", Region)
    own, result = Permission("OWN"), Variable(name, Ref)
    frozen = Protocol("Frozen", [r, node], {own(r): emp >> emp})
    new = Procedure("new", [k], node << alloc({load: k}), "share" @ Return(node))
    post = exists(r, own(r) * frozen(r, result, pts(load[result], 4)))
    claim = CAP().triple(emp, result << new(4), post)
    accepted(claim, AUTO(share=CREATE(frozen(pts(load[node], k)))))


def test_a_ghost_update_in_a_callee_reads_its_parameter():
    last = Cell("last", Int, ghost=True)
    put = Procedure("put", [k], "put" @ (data << k))
    claim = DCSL().triple(pts(data) * pts(last), [put(1), put(v + 1)], pts(data) * pts(last, v + 1))
    accepted(claim, AUTO(put=last << k))


class TestTwoRegionsInOneStep:
    stage, (r, s) = Field("stage", Int, key=Region, ghost=True), variables("r s", Region)
    WRITE, ADVANCE = Permission("WRITE"), Permission("ADVANCE")
    Data = Protocol("Data", [r], {WRITE(r): pts(data, 1) >> pts(data, 2)})
    Stage = Protocol("Stage", [s], {ADVANCE(s): pts(stage[s], 1) >> pts(stage[s], 2)})

    def claim(self, stage_after):
        def both(value, stage):
            boxes = self.Data(pts(data, value)) * self.Stage(pts(self.stage[self.s], stage))
            return self.WRITE(self.r) * self.ADVANCE(self.s) * boxes

        return CAP().triple(both(1, 1), data << 2, both(2, stage_after))

    def test_the_second_action_has_its_own_ghost_update(self):
        accepted(self.claim(2), PRIM(ACTION(self.WRITE), ACTION(self.ADVANCE)), AUTO())

    def test_the_first_action_may_need_the_update_that_the_second_names(self):
        r, stage = self.r, self.stage[self.r]
        grow = pts(stage, 0) >> exists(v, pts(stage, v) * (v > 0))
        both = Protocol(
            "Both", [r], {self.WRITE(r): grow, self.ADVANCE(r): pts(stage) >> pts(stage, 4)}
        )
        pre, post = (self.WRITE(r) * self.ADVANCE(r) * both(pts(stage, n)) for n in (0, 4))
        step = GHOST(ACTION(self.WRITE), ACTION(self.ADVANCE), post=post)
        accepted(CAP().triple(pre, skip, post), step, SKIP())

    def test_a_new_region_may_hold_a_box(self):
        inner = self.Stage(pts(self.stage[self.s], 1))
        outer, mine = self.Data(pts(data, 1) * inner), self.ADVANCE(self.s)
        post = exists(self.r, self.WRITE(self.r) * outer) * mine
        accepted(
            CAP().triple(pts(data, 1) * inner * mine, skip, post), GHOST(CREATE(outer)), AUTO()
        )


class TestGhostInALemma:
    count = Cell("count", Int, ghost=True)

    def bump(self, *script):
        lemma = DCSL().lemma(pts(self.count, k), pts(self.count, k + 1))
        return stated(lemma, *script)

    def test_the_theorem_is_a_triple_about_skip(self):
        for script in GHOST(self.count << k + 1), THEN(GHOST(self.count << k + 1), AUTO()):
            proof = self.bump(script, TRY(Z3()))
            assert proof.result.status == "proved" and "skip" in str(proof.statement)
            assert "no entailment" in str(*proof.result.warnings)

    def test_without_it_the_lemma_is_an_entailment(self):
        assert self.bump(AUTO()).result.status == "failed"

    def test_it_is_applied_in_a_triple_and_in_another_lemma(self):
        bump = APPLY(self.bump(GHOST(self.count << k + 1), AUTO()))
        before, after = pts(self.count, 1) * pts(data), pts(self.count, 3) * pts(data)
        accepted(DCSL().triple(before, data << 0, after), bump, bump, AUTO())
        assert "skip" in str(accepted(DCSL().lemma(before, after), bump, bump, AUTO()).statement)


class TestAHintOnTheOutcomeOfATest:
    """The first cell may change between the two reads, so only the outcome says what happened."""

    a, b = Cell("a", Bool), Cell("b", Bool)
    count = Cell("count", Int, ghost=True)
    noisy = RGSep(pts(a) * pts(b), flip=pts(a) * pts(b) >> pts(a) * pts(b))

    @pytest.mark.parametrize("test", [a & b, a | b, ~(a & ~b)], ids=str)
    @pytest.mark.parametrize("taken", [True, False])
    def test_of_an_if(self, test, taken):
        program = "look" @ If(test, k << int(taken)).Else(k << int(not taken))
        statement = self.noisy.triple(pts(self.count, 0), program, pts(self.count, k))
        accepted(statement, AUTO(look=If(test if taken else ~test, self.count << 1)))
        wrong = AUTO(look=If(~test if taken else test, self.count << 1))
        assert stated(statement, wrong).result.status == "failed"

    def test_of_a_loop(self):
        busy = self.a & self.b
        statement = self.noisy.triple(pts(self.count, 0), "wait" @ While(busy), pts(self.count, 1))
        accepted(statement, AUTO(wait=If(~busy, self.count << self.count + 1)))
