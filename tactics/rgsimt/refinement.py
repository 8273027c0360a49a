"""The rules of RGSim-T as tactics."""

from __future__ import annotations

from ...dsl.notation.wrappers import as_assertion, as_term, describe
from ...dsl.syntax import assertions as a
from ...dsl.syntax.errors import UsageError
from ...dsl.syntax.record import replace
from ...dsl.syntax.sorts import INT
from ...kernel.goals import Rule
from ...theories.rgsimt import refinement, transitivity, unary
from ...theories.rgsimt.refinement import Refines
from ...theories.views import structural
from ...theories.views.judgements import Triple
from ...theories.views.moves import Ghost
from ..core.engine import Open, Tactic, Work, on_first
from ..core.obligations import settle
from ..symbolic.atomic import take_step
from ..views import loops
from ..views.flattening import flatten
from ..views.framing import framed, set_aside
from ..views.hints import Hints, ghost_updates_in
from ..views.lemmas import as_source, theorem_of
from ..views.rules import as_branch, by_rule, optional, per_case, primitive


def _count(number: object) -> int:
    if type(number) is not int:
        raise UsageError(f"expected a number of commands, but got {describe(number)}")
    return number


def U2B() -> Tactic:
    """Turn a refinement into a triple, in which `arem` holds the source."""
    return by_rule("U2B", refinement.u2b)


def B_SKIP() -> Tactic:
    """Both programs have ended."""
    return by_rule("B_SKIP", refinement.b_skip)


def B_PRT() -> Tactic:
    """Both programs print, and the same value."""
    return by_rule("B_PRT", refinement.b_prt)


def B_SEQ(middle: object, count: int = 1, source_count: int | None = None) -> Tactic:
    """Cut both programs after their first commands, with this assertion in between."""
    counts = _count(count), _count(count if source_count is None else source_count)
    return by_rule("B_SEQ", refinement.b_seq, as_assertion(middle), *counts)


def B_IF() -> Tactic:
    """Both programs take the same branch."""
    return by_rule("B_IF", refinement.b_if)


def B_WHILE(invariant: object) -> Tactic:
    """Both programs go round their loops in step."""
    return by_rule("B_WHILE", refinement.b_while, as_assertion(invariant))


def B_PAR(left: object, right: object) -> Tactic:
    """Each branch refines the source's. Give each (pre, post) or (pre, post, action names)."""
    first, second = as_branch(left), as_branch(right)
    pre, post = a.star([first[0], second[0]]), a.star([first[1], second[1]])

    def run(work: Work, at: Open) -> list[Open]:
        at.expect("B_PAR", Refines)
        inner, sides = framed(work, at, pre, post, a.EMP)
        return [*sides, *settle(work, work.apply(inner, refinement.b_par, first, second))]

    return on_first("B_PAR", run)


def B_FRAME(frame: object) -> Tactic:
    """FRAME, for a refinement."""
    kept = as_assertion(frame)
    return on_first("B_FRAME", lambda work, at: set_aside(work, at, kept, refinement.b_frame))


def TRANS(lower: object, upper: object, *middle_cells: object) -> Tactic:
    """Chain two refinements. `cell << value` says what a cell of the middle program holds."""
    theorems, given = (as_source(lower), as_source(upper)), Hints.of(*middle_cells)
    if given.assertions or any(hint.when or type(hint.move) is not Ghost for hint in given.moves):
        raise UsageError("give each first value of the middle program as `cell << value`")
    cells = ghost_updates_in(given)
    return on_first(
        "TRANS",
        lambda work, at: work.apply(at, transitivity.trans, *map(theorem_of, theorems), cells),
    )


def _step(rule: Rule, hints: tuple[object, ...], post: object) -> Tactic:
    return primitive(rule.name, replace(Hints.of(*hints), rule=rule), optional(post))


def ENV(*hints: object, post: object = None) -> Tactic:
    """A step that performs no action and takes no source step."""
    return _step(unary.env, hints, post)


def ATOM(*hints: object, post: object = None) -> Tactic:
    """A step of the target alone."""
    return _step(unary.atom, hints, post)


def ATOM_PLUS(*hints: object, post: object = None) -> Tactic:
    """A step of the target with steps of the source, which SOURCE(...) or LP() gives."""
    return _step(unary.atom_plus, hints, post)


def ATOM_R(*hints: object, post: object) -> Tactic:
    """A step to an assertion that is stable under the rely."""
    return primitive("ATOM_R", Hints.of(*hints), as_assertion(post))


def A_CONSEQ(*hints: object, post: object = None) -> Tactic:
    """Steps of the source while the target stands still: `A_CONSEQ(SOURCE(2))`."""
    given, after = replace(Hints.of(*hints), rule=unary.a_conseq), optional(post)
    return per_case(
        "A_CONSEQ", lambda work, at: flatten(work, take_step(work, at, given, 0, after))
    )


def WHILE_TERM(invariant: object, variant: object) -> Tactic:
    """A loop that ends by itself: each round lowers a positive variant, and needs no token."""
    given, measure = as_assertion(invariant), as_term(variant, INT, "the variant")

    def run(work: Work, at: Open) -> list[Open]:
        goal = at.expect("WHILE_TERM", Triple)
        whole = loops.propose(work, goal, given, (), guess=False).assertion(work, goal)
        return settle(work, work.apply(at, unary.while_term, whole, measure))

    return per_case("WHILE_TERM", run)


def HIDE_W(tokens: object) -> Tactic:
    """Start with the tokens that this assertion asks for. None may reach the postcondition."""
    more = as_assertion(tokens)

    def run(work: Work, at: Open) -> list[Open]:
        pre = a.star([at.expect("HIDE_W", Triple).pre, more])
        return settle(work, work.apply(at, unary.hide_w, pre))

    return on_first("HIDE_W", run)


def FR_CONJ(frame: object) -> Tactic:
    """FRAME, for facts about shared state and the tokens that depend on them."""
    kept = as_assertion(frame)
    return per_case("FR_CONJ", lambda work, at: set_aside(work, at, kept, structural.fr_conj))


def AREM(count: int = 1) -> Tactic:
    """Set aside the last commands of the source code, which remain after the triple too."""
    return by_rule("AREM", unary.arem, _count(count))
