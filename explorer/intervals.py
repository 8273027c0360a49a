"""Trying every integer, an interval at a time.

A variable gets the value `start + t`, or `start - t`, for all `t` from 0 up at once. A comparison
answers for `t = 0` and shortens the interval to where that answer stays the same, so whatever is
computed holds on the whole of what is left. The next interval starts where that one ends. An
operation that needs one number, such as indexing, shortens the interval to a point.

The ends of an inner variable's interval may depend on an outer variable in the same way.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from enum import IntEnum
from itertools import count
from typing import TypeVar

from ..dsl.syntax.sorts import Sort
from .choices import Bounds, Chooser, Impossible, Undecided, require
from .values import Rule, Table, Value, all_values

T = TypeVar("T")
MOST_CUTS = 4
"""A search gives up after this many of its inner searches have."""
_RUNS_PER_WITNESS = 50
_ages = count()


class Level(IntEnum):
    """How variables nest: for all unwritten cells, there are witnesses, that make a term true."""

    CELL = 0
    WITNESS = 1
    BINDER = 2


class Interval:
    __slots__ = ("horizon", "is_point", "rank", "reach")

    def __init__(self, level: Level) -> None:
        self.rank = level, next(_ages)
        self.reach: Value = None
        """The largest `t`, or None while there is none."""
        self.horizon = 0
        """The largest `t` at which any comparison would change its answer."""
        self.is_point = False
        """Whether its number was needed, after which a slope says nothing of other points."""

    def shorten(self, reach: Value) -> None:
        if self.is_point:
            return
        self.horizon = max(self.horizon, _first(reach))
        if self.reach is None or reach < self.reach:
            self.reach = reach


class Linear:
    """`base + slope * t` on an interval. The base is a number, or is linear on an outer one."""

    __slots__ = ("base", "interval", "slope")

    def __init__(self, interval: Interval, base: Value, slope: int) -> None:
        self.interval, self.base, self.slope = interval, base, slope

    def __add__(self, other: Value) -> Value:
        if type(other) is Linear:
            if other.interval is self.interval:
                base, slope = self.base + other.base, self.slope + other.slope
                return Linear(self.interval, base, slope) if slope else base
            if other.interval.rank > self.interval.rank:
                return other + self
        return Linear(self.interval, self.base + other, self.slope)

    def __mul__(self, other: Value) -> Value:
        if type(other) is Linear and other.interval.rank > self.interval.rank:
            return other * self
        factor = int(other)
        return Linear(self.interval, self.base * factor, self.slope * factor) if factor else 0

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> Value:
        return Linear(self.interval, -self.base, -self.slope)

    def __sub__(self, other: Value) -> Value:
        return self + -other

    def __rsub__(self, other: Value) -> Value:
        return -self + other

    def __index__(self) -> int:
        self.interval.reach, self.interval.is_point = 0, True
        return int(self.base)

    def __ge__(self, other: Value) -> bool:
        return _is_natural(self - other)

    def __le__(self, other: Value) -> bool:
        return _is_natural(other - self)

    def __gt__(self, other: Value) -> bool:
        return not self <= other

    def __lt__(self, other: Value) -> bool:
        return not self >= other

    def __eq__(self, other: object) -> bool:
        if type(other) is not int or type(self.base) is not int:
            return isinstance(other, int | Linear) and self >= other and self <= other
        steps, rest = divmod(other - self.base, self.slope)
        if steps >= 0 and not rest:
            self.interval.shorten(max(steps - 1, 0))
        return other == self.base

    def __hash__(self) -> int:
        """It may sit in a Table, which compares its keys one by one. No dictionary can find it."""
        return 0

    def __repr__(self) -> str:
        return repr(self.base)


def _first(number: Value) -> int:
    return _first(number.base) if type(number) is Linear else int(number)


def _is_natural(number: Value) -> bool:
    if type(number) is not Linear:
        return bool(number >= 0)
    answer = _is_natural(number.base)
    if answer == (number.slope < 0):
        room, rate = number.base if answer else -1 - number.base, abs(number.slope)
        number.interval.shorten(room if rate == 1 else int(room) // rate)
    return answer


def ground(value: Value) -> Value:
    """The value at one point of each interval that it depends on."""
    if type(value) is tuple:
        return tuple([ground(part) for part in value])
    if type(value) is Table:
        return Table(ground(value.usual), frozenset(map(ground, value.exceptions)))
    return int(value) if type(value) is Linear else value


def as_key(value: Value) -> Value:
    """A form of the value that equals another's just if the values are the same."""
    if _has_rule(value):
        raise Undecided("a set or map that only a formula describes is used as a key or printed")
    return ground(value)


def _has_rule(value: Value) -> bool:
    if type(value) is Table:
        return _has_rule((value.usual, *value.exceptions))
    return any(map(_has_rule, value)) if type(value) is tuple else isinstance(value, Rule)


def intervals_in(value: Value) -> Iterator[Interval]:
    if type(value) is Linear:
        yield value.interval
        yield from intervals_in(value.base)
    elif type(value) is tuple:
        for part in value:
            yield from intervals_in(part)


def out_of_witnesses(bounds: Bounds) -> Undecided:
    reason = f"a quantifier or a witness was not settled within {bounds.witnesses:,} values"
    return Undecided(reason, "--witnesses")


def _integers(bounds: Bounds, level: Level) -> Iterator[Linear]:
    """Only a step past the last known breakpoint counts as a try, so a finite range is finished."""
    cut = False
    for direction in (1, -1):
        start: Value = min(direction, 0)
        tries, known = 0, -1
        for _ in bounds.limited(count()):
            distance = abs(_first(start))
            tries += distance > known
            if tries > bounds.witnesses + 2:
                cut = True
                break
            interval = Interval(level)
            yield Linear(interval, start, direction)
            if interval.reach is None:
                break
            known = max(known, distance + interval.horizon)
            start = start + direction * (interval.reach + 1)
    if cut:
        raise out_of_witnesses(bounds)


def cases(sort: Sort, bounds: Bounds, level: Level = Level.BINDER) -> Iterator[Value]:
    """Values that together stand for all of a sort. Raises Undecided at the end if they do not."""
    everything = all_values(sort)
    if everything is not None:
        yield from everything
    elif sort.kind in ("Int", "Ref", "Region"):
        yield from _integers(bounds, level)
    elif sort.kind == "Option":
        yield None
        yield from ((value,) for value in cases(sort.args[0], bounds, level))
    elif sort.kind == "Tuple":
        yield from rows(sort.args, bounds, level)
    else:
        yield from bounds.unknowns(sort)
        raise Undecided(f"only small values of the sort {sort} were tried", "--values")


def rows(
    sorts: Sequence[Sort], bounds: Bounds, level: Level = Level.BINDER
) -> Iterator[tuple[Value, ...]]:
    """`cases`, for a value of each sort."""
    if not sorts:
        yield ()
        return
    cuts: list[Undecided] = []
    for first in cases(sorts[0], bounds, level):
        try:
            yield from ((first, *rest) for rest in rows(sorts[1:], bounds, level))
        except Undecided as cut:
            cuts.append(cut)
            if len(cuts) == MOST_CUTS:
                break
    if cuts:
        raise cuts[0]


class Sweeper(Chooser):
    """A chooser that picks from all the values of a sort."""

    def __init__(self, bounds: Bounds, level: Level = Level.WITNESS) -> None:
        super().__init__()
        self._bounds, self._level = bounds, level
        self._open: list[Iterator[Value]] = []
        self._values: list[Value] = []
        self._position = 0
        self._cut: Undecided | None = None

    def _from(self, options: Iterable[Value]) -> Value:
        if self._position == len(self._open):
            self._open.append(iter(options))
            self._values.append(next(self._open[-1]))
        self._position += 1
        return self._values[self._position - 1]

    def choose(self, options: Sequence[T]) -> T:
        require(options)
        chosen: T = self._from(options)
        return chosen

    def pick(self, sort: Sort, usual: Sequence[Value] = ()) -> Value:
        return self._from(cases(sort, self._bounds, self._level))

    def _advance(self) -> bool:
        while self._open:
            try:
                self._values[-1] = next(self._open[-1])
                return True
            except StopIteration:
                pass
            except Undecided as cut:
                self._cut = cut
            del self._open[-1], self._values[-1]
        return False

    def results(self, run: Callable[[Sweeper], T]) -> Iterator[T]:
        """What each way of choosing gives. Raises Undecided at the end if some were left out.

        A result holds on its intervals, which the caller may shorten until it asks for the next.
        """
        for _ in range(self._bounds.witnesses * _RUNS_PER_WITNESS):
            self._bounds.check_time()
            self._position = 0
            try:
                yield run(self)
            except Impossible:
                pass
            except Undecided as cut:
                self._cut = cut
            if not self._advance():
                break
        else:
            raise out_of_witnesses(self._bounds)
        if self._cut is not None:
            raise self._cut
