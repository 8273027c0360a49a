"""What a user sees of a proof with a guess: causes, slips, outlines and certificates."""

import json

import pytest
from speculation_examples import *
from support import accepted, refused, rejected, stated
from viewproof.dsl import *
from viewproof.kernel.certificate.reading import read
from viewproof.kernel.certificate.replay import Verifier
from viewproof.kernel.smt.solver import Settings
from viewproof.tactics import *
from viewproof.tactics.core.certifying import certificate
from viewproof.tactics.report.outlines import outline_of
from viewproof.theories import Guess, RGSep

no_earlier = [SPECULATE(LP(picks=[side])), SETTLE()]
CAUSES = [
    (lazy_coin, {"witness": True}, "may have no possible guess", "another `witness`"),
    (lazy_coin, {"start": none}, "possible at the start is wrong", "a stronger `possible`"),
    (lazy_coin, {"at_flip": no_earlier}, "has no possible one before it", "another earlier guess"),
    (lazy_coin, {"at_flip": []}, "has no possible one before it", "SPECULATE(variable="),
    (
        lazy_coin,
        {"FLIP": skip, "at_flip": [SPECULATE(LP(), side=old(coin).value), SETTLE()]},
        "does not follow the guess",
        "other points",
    ),
    (lazy_coin, {"at_look": looking[0]}, "its token does not say so", "SETTLE(result) here"),
    (lazy_coin, {"at_look": looking[1]}, "some guess has no point for it", "SPECULATE(LP()) here"),
    (lazy_coin, {"at_look": []}, "the call is never settled", "SETTLE(result) at a step"),
    (lazy_coin, {"abstract": True}, "not every possible guess gives", "`abstract`"),
    (
        early_counter,
        {"at_leave": [SPECULATE(LP(), early=True), SETTLE(r)]},
        "taken effect already",
        "`when=`",
    ),
]


@pytest.mark.parametrize(("example", "change", "summary", "advice"), CAUSES)
def test_a_failure_names_its_cause(example, change, summary, advice):
    first, second, *_ = str(stated(*example(**change)).result.failure).splitlines()
    assert summary in first
    assert advice in second


def test_a_counter_model_shows_both_guesses():
    text = str(stated(*lazy_coin(at_flip=no_earlier)).result.failure)
    assert "the earlier guess:\n" in text
    assert "the later guess:\n" in text
    assert "side = " in text


@pytest.mark.parametrize(
    ("hints", "reason"),
    [
        ([SPECULATE(LP(), sides=True), SETTLE(b)], "the guess has no variable sides; it has: side"),
        ([SPECULATE(LP(), side=1), SETTLE(b)], "for side"),
        ([SPECULATE(LP()), SPECULATE(), SETTLE(b)], "one SPECULATE"),
        ([SPECULATE(LP()), SETTLE()], "a result of the method's sort"),
        ([SPECULATE(LP()), SETTLE(3)], "a result of the method's sort"),
        ([SPECULATE(LP()), SETTLE(side)], "`side` belongs to the guess"),
        ([SPECULATE(LP(), when=side), SETTLE(b)], "`side` belongs to the guess"),
    ],
)
def test_a_slip_in_a_hint(hints, reason):
    rejected(reason, *lazy_coin(at_look=hints))


def test_the_hints_need_a_guess():
    statement = RGSep(pts(coin)).triple(emp, "look" @ Atomic(b << (coin == none)), emp)
    for hint in looking:
        rejected("without a guess, as in", statement, AUTO(look=hint))


def test_a_slip_in_a_guess():
    library = Library(Procedure("read", [], r << count, Return(r)), initial=pts(count, 0))
    spec = Specification(READ, initial=pts(COUNT, 0))

    def statement(variable=early, protocol=None, **more):
        guess = Guess([variable], possible=True, abstract=count == COUNT, **more)
        return (protocol or RGSep(pts(count))).linearizable(library, spec, guess=guess)

    for reason, slip in [
        ("the library uses `r`", lambda: statement(r)),
        ("the witness is a list of 1", lambda: statement(witness=True)),
        ("(method, test, result) if it has a result", lambda: statement(done=[(READ, early)])),
        ("`done` is a list", lambda: statement(done=READ)),
        ("inc is not a method", lambda: statement(done=[(INC, early, 0)])),
        ("lists a method twice", lambda: statement(done=[(READ, early, 0)] * 2)),
        ("the protocol cannot name it", lambda: statement(protocol=RGSep(pts(COUNT)))),
        ("expected a Guess", lambda: RGSep().linearizable(library, spec, guess=early)),
        ("SPECULATE takes LP", lambda: SPECULATE(SETTLE())),
        ("SETTLE takes the call's result", lambda: SETTLE(1, 2)),
    ]:
        with refused(reason):
            slip()


def test_an_outline_shows_the_guess_and_the_moves():
    lines = outline_of(stated(*early_counter())).lines
    setting = [line.text for line in lines if line.kind == "setting"]
    assert {"guess early", "  done inc with count + 1 if early"} <= set(setting)
    assert "  witness early = shown" in setting
    remarks = [line.remark for line in lines if line.remark]
    assert any("earlier early = False, linearization point if early" in one for one in remarks)
    assert any("done under every guess" in one for one in remarks)


def test_a_certificate_has_the_premise_checked_again():
    text = certificate("counter", accepted(*early_counter()).theorem)
    assert Verifier(Settings()).verify(read(text)).status == "verified"
    data = json.loads(text)
    for node in (node for node in data["nodes"] if node[0] == "Earlier"):
        node[1] = []
    outcome = Verifier(Settings()).verify(read(json.dumps(data).encode()))
    assert (outcome.status, outcome.rule) == ("wrong", "SPECULATE")


def test_a_guess_about_a_family_of_cells():
    coins, COINS = (
        Field("coins", Option(Bool), key=Int),
        Field("COINS", Bool, key=Int, abstract=True),
    )
    sides, k = Variable("sides", Map(Int, Bool)), Variable("k", Int)
    look = Atomic(If(coins[k] == none, Havoc(b), coins[k] << some(b)), b << coins[k].value)
    library = Library(
        Procedure("flip", [k], "flip" @ (coins[k] << none)),
        Procedure("look", [k], "look" @ look, Return(b)),
        initial=each(t, True, pts(coins[t], some(False))),
    )
    spec = Specification(
        Procedure("flip", [k], Havoc(b), COINS[k] << b),
        Procedure("look", [k], Return(COINS[k])),
        initial=each(t, True, pts(COINS[t], False)),
    )
    guess = Guess(
        [sides],
        witness=[mapof(t, coins[t].value)],
        possible=forall(t, (coins[t] == none) | (coins[t] == some(sides[t]))),
        abstract=forall(t, COINS[t] == sides[t]),
    )
    protocol = RGSep(each(t, True, pts(coins[t])), change=pts(coins[k]) >> pts(coins[k]))
    statement = protocol.linearizable(library, spec, guess=guess)
    flip = SPECULATE(LP(picks=[sides[k]]), sides=sides.set(k, old(coins[k]).value))
    accepted(statement, AUTO(flip=[flip, SETTLE()], look=looking))


def test_a_ghost_loop_among_the_points():
    def crowd(stop):
        made = shown | (early & (owner != 0) & (owner < t))
        point = LP(t, when=(t == owner) & early & ~shown)
        loop = FOR(t, owner, stop, point, invariant=count + ite(made, 1, 0) == COUNT)
        return early_counter(at_read=[SPECULATE(LP(), loop, early=shown), SETTLE(r)])

    accepted(*crowd(owner + 3))
    rejected("do not lead to the later guess's abstract state", *crowd(owner))
