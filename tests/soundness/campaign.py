"""What the three soundness campaigns share: their size, and kernel checks to switch off."""

import os

from viewproof.dsl.syntax import assertions
from viewproof.dsl.syntax.assertions import EMP, Holds, Token
from viewproof.dsl.syntax.terms import FUEL, ZERO
from viewproof.kernel.heap.encoding import Encoder
from viewproof.kernel.heap.machine import Machine
from viewproof.theories import rgsep
from viewproof.theories.cap import monoid as cap
from viewproof.theories.rgsimt import refinement
from viewproof.theories.views import actions
from viewproof.theories.views.judgements import Entails

LONG = os.environ.get("VIEWPROOF_SOUNDNESS") == "long"


def _without_stability(patch):
    patch.setattr(rgsep.RelyGuarantee, "threats", lambda *_: {})


def _without_region_stability(patch):
    patch.setattr(cap.Worlds, "threats", lambda *_: {})


def _without_guarantee(patch):
    patch.setattr(actions, "leaves_alone", lambda *_: None)
    patch.setattr(actions, "demand", lambda *_: None)


def _without_ownership(patch):
    patch.setattr(Machine, "touch", lambda *_: None)


def _without_tokens(patch):
    translate = Encoder._cell

    def any_token_will_do(self, assertion, place):
        part = translate(self, assertion, place)
        if isinstance(assertion, Token) and place.goal:
            part.facts.clear()
        return part

    patch.setattr(Encoder, "_cell", any_token_will_do)


def _without_toll(patch):
    patch.setattr(assertions, "tokens", lambda _: Holds(FUEL, (), ZERO))


def _without_agreement(patch):
    patch.setattr(refinement, "agree", lambda goal, *_: Entails(goal.monoid, EMP, EMP))


PROGRESS_SABOTAGE = {"toll": _without_toll, "agreement": _without_agreement}
"""A loop's round costs no token; the two sides need not print or test the same."""

SABOTAGE = {
    "stability": _without_stability,
    "region stability": _without_region_stability,
    "guarantee": _without_guarantee,
    "ownership": _without_ownership,
    "token": _without_tokens,
}
"""Each takes pytest's `monkeypatch`."""
