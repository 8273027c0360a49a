"""Tactics made of tactics. Wherever one is expected, a list of them runs in order."""

from __future__ import annotations

from .engine import Open, Stuck, Tactic, Work, as_tactic, on_first

_MOST_ROUNDS = 10_000


def THEN(first: object, *tactics: object) -> Tactic:
    """Run the first tactic on the first goal, the next on every goal that leaves, and so on."""
    script = [as_tactic(tactic) for tactic in (first, *tactics)]

    def run(work: Work, goal: Open) -> list[Open]:
        goals = [goal]
        for tactic in script:
            goals = [left for one in goals for left in tactic.run(work, [one])]
        return goals

    return on_first("THEN", run).made_of(*script)


def EACH(*tactics: object) -> Tactic:
    """Run one tactic on every goal; or, given one for each goal, each on its own."""
    script = [as_tactic(tactic) for tactic in tactics]

    def run(work: Work, goals: list[Open]) -> list[Open]:
        dealt = script * len(goals) if len(script) == 1 else script
        if len(dealt) != len(goals):
            raise Stuck("EACH", None, f"{len(script)} tactics were given for {len(goals)} goal(s)")
        return [left for t, goal in zip(dealt, goals, strict=True) for left in t.run(work, [goal])]

    return Tactic("EACH", run).made_of(*script)


def _attempt(tactic: Tactic, work: Work, goals: list[Open]) -> list[Open] | Stuck:
    try:
        with work.tentatively():
            return tactic.run(work, goals)
    except Stuck as stuck:
        return stuck


def FIRST(tactic: object, *others: object) -> Tactic:
    """The first of the tactics that does not fail."""
    *earlier, last = map(as_tactic, (tactic, *others))

    def run(work: Work, goals: list[Open]) -> list[Open]:
        for choice in earlier:
            result = _attempt(choice, work, goals)
            if not isinstance(result, Stuck):
                return result
        return last.run(work, goals)

    return Tactic("FIRST", run)


def TRY(tactic: object) -> Tactic:
    """The tactic, or nothing if it fails."""
    return FIRST(tactic, [])


def REPEAT(tactic: object) -> Tactic:
    """The tactic, again and again, until it fails or changes nothing."""
    body = as_tactic(tactic)

    def run(work: Work, goals: list[Open]) -> list[Open]:
        for _ in range(_MOST_ROUNDS):
            before = [goal.goal for goal in goals]
            result = _attempt(body, work, goals)
            if isinstance(result, Stuck):
                return goals
            goals = result
            if [goal.goal for goal in goals] == before:
                return goals
        raise Stuck("REPEAT", None, f"the tactic still applies after {_MOST_ROUNDS} rounds")

    return Tactic("REPEAT", run)


def MANUAL(tactic: object) -> Tactic:
    """The tactic, with its side conditions left as goals instead of given to Z3."""
    body = as_tactic(tactic)

    def run(work: Work, goals: list[Open]) -> list[Open]:
        before, work.manual = work.manual, True
        try:
            return body.run(work, goals)
        finally:
            work.manual = before

    return Tactic("MANUAL", run).made_of(body)
