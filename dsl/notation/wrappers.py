"""What users hold in their hands: nodes wrapped in objects that overload Python's operators."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from fractions import Fraction
from itertools import islice
from typing import Any, NoReturn

from ..python.answers import Symbolic, mark_on
from ..python.unmarked import question_in
from ..syntax import assertions as a
from ..syntax import commands as c
from ..syntax.errors import UsageError, here, user_frame
from ..syntax.node import located
from ..syntax.record import replace
from ..syntax.signatures import bindable, fit, op, settled
from ..syntax.sorts import BOOL, INT, SHARE, Sort
from ..syntax.terms import TRUE, Lit, Op, Read, Term, Update, Var
from ..syntax.wellformed import check_parallel, logical
from .base import Wrapper, as_instance, expected, one_or_more
from .base import describe as describe
from .base import parsed as parsed
from .facts import conjunction, either, fact_of
from .limits import MOST_COMMANDS, check_extent, too_many_commands
from .slips import notation, refusal

_WHOLE_VALUE = "put the value after `<<` in parentheses: b << (x == y), b << (p | q)"


def _binary(name: str, *, flipped: bool = False) -> Callable[[Expr, object], Any]:
    def apply(self: Expr, other: object) -> Any:
        if isinstance(self.node, Update) and isinstance(other, Code):
            return NotImplemented  # Both are commands.
        return combine(name, other, self) if flipped else combine(name, self, other)

    return apply


class Expr(Wrapper[Term], Symbolic):
    """A term. A cell is a term too: it stands for its contents."""

    _noun = "term"
    __add__, __radd__ = _binary("add"), _binary("add", flipped=True)
    __sub__, __rsub__ = _binary("sub"), _binary("sub", flipped=True)
    __mul__, __rmul__ = _binary("mul"), _binary("mul", flipped=True)
    __floordiv__, __rfloordiv__ = _binary("div"), _binary("div", flipped=True)
    __mod__, __rmod__ = _binary("mod"), _binary("mod", flipped=True)
    __and__, __rand__ = _binary("and"), _binary("and", flipped=True)
    __or__, __ror__ = _binary("or"), _binary("or", flipped=True)
    __lt__, __le__, __gt__, __ge__ = _binary("lt"), _binary("le"), _binary("gt"), _binary("ge")
    __eq__, __ne__ = _binary("eq"), _binary("ne")

    def __hash__(self) -> int:
        Symbolic.ever_hashed = True
        return object.__hash__(self)

    __pow__ = __rpow__ = refusal("there is no `**`; write x * x")
    __xor__ = __rxor__ = refusal("there is no `^`; for booleans write a != b")
    __rtruediv__ = refusal("`/` divides a share by a number; for integers use `//`")
    __divmod__ = __rdivmod__ = refusal("there is no divmod; write x // y and x % y")
    __abs__ = refusal("there is no abs; write ite(x < 0, -x, x)")
    __len__ = refusal("len() must give a Python number; for a sequence write {}.length")
    __index__ = __round__ = refusal(
        "`{}` is not a Python number; for range(n) write For(i, 0, n, ...), "
        "and to index a list write term([...])[i]"
    )
    __rlshift__ = refusal("the variable or cell goes on the left of `<<`, and its new value right")
    __setitem__ = refusal("Python's `=` makes no command; write x << {}.set(key, value)")

    def _usage(self) -> str:
        uses = {
            "Ref": "a field of a record is written field[address]",
            "Option": "an option has .value",
            "Seq": "a sequence has s[i], s[i:j], s + [x], .length and .set(i, x)",
            "Set": "a set has .has(x), .add(x) and .remove(x)",
            "Map": "a map has m[key] and .set(key, value)",
        }
        return uses.get(self.node.sort.kind, f"it is a value of sort {self.node.sort}")

    def __truediv__(self, divisor: object) -> Expr:
        by = as_term(divisor)
        if not isinstance(by, Lit) or by.sort != INT or not by.value:
            raise UsageError("`/` divides a share by a number other than 0; for integers use `//`")
        share = fit(self.node, SHARE, "`/` (for integers use `//`)")
        if isinstance(share, Lit):
            return Expr(Lit(Fraction(share.value) / int(by.value), SHARE))
        return Expr(op("mul", share, Lit(Fraction(1, int(by.value)), SHARE)))

    def __neg__(self) -> Expr:
        return Expr(op("neg", self.node))

    def __invert__(self) -> Expr:
        return Expr(op("not", self.node))

    def __rshift__(self, after: object) -> Action | Code:
        if isinstance(self.node, Update):
            return Code(as_command(self)) >> after
        return Formula(as_assertion(self)) >> after

    def __rrshift__(self, before: object) -> Action:
        return Formula(as_assertion(before)) >> self

    def __getitem__(self, index: object) -> Expr:
        if not isinstance(index, slice):
            name = "item" if self.node.sort.kind == "Tuple" else "get"
            return Expr(op(name, self.node, self._position(index)))
        if index.step is not None:
            raise UsageError("a slice of a sequence takes no step")
        whole = self.node
        if index.stop is not None:
            whole = op("take", whole, self._position(index.stop))
        if index.start is not None:
            whole = op("drop", whole, self._position(index.start))
        return Expr(whole)

    def _position(self, index: object) -> Term:
        if self.node.sort.kind == "Seq" and isinstance(index, int) and index < 0:
            raise UsageError(f"positions count from the front only; write {self}.length - {-index}")
        return as_term(index)

    @property
    def length(self) -> Expr:
        """The length of a sequence."""
        return Expr(op("length", self.node))

    @property
    def value(self) -> Expr:
        """What an option other than `none` holds."""
        return Expr(op("value", self.node))

    @notation
    def has(self, element: object) -> Expr:
        """Membership in a set."""
        return self._as_set()[element]

    @notation
    def add(self, element: object) -> Expr:
        """The set with one more element."""
        return self._as_set().set(element, True)

    @notation
    def remove(self, element: object) -> Expr:
        """The set without an element."""
        return self._as_set().set(element, False)

    @notation
    def set(self, key: object, value: object) -> Expr:
        """The map or sequence with one entry changed."""
        return Expr(op("put", self.node, self._position(key), as_term(value)))

    def _as_set(self) -> Expr:
        if self.node.sort.kind != "Set":
            raise UsageError(f"expected Set, but `{self}` is {self.node.sort}")
        return self

    def __lshift__(self, value: object) -> Code:
        if isinstance(self.node, Read):
            if isinstance(value, Pending):
                raise UsageError(f"assign this to a variable first, then store that in `{self}`")
            return Code(c.Store(self.node, self._new_value(value)))
        if not isinstance(self.node, Var) or self.node.role not in ("variable", "source"):
            raise UsageError(f"cannot assign to `{self}`: it is neither a variable nor a cell")
        target = self.node
        if isinstance(value, Pending):
            return Code(value.into(target))
        return Code(c.Assign(target, self._new_value(value)))

    def _new_value(self, value: object) -> Term:
        hint = " (a comparison after `<<` needs its own parentheses)" * (self.node.sort == BOOL)
        return as_term(value, self.node.sort, f"`{self}`{hint}")

    def __rmatmul__(self, label: object) -> Code:
        if not isinstance(self.node, Update):
            raise UsageError(f'`@` binds tighter than `<<`; write "{label}" @ ({self} << ...)')
        return Code(as_command(self)).__rmatmul__(label)


def _connective(name: str, *, flipped: bool = False) -> Callable[[Formula, object], Formula]:
    def apply(self: Formula, other: object) -> Formula:
        return _spatial(name, other, self) if flipped else _spatial(name, self, other)

    return apply


class Formula(Wrapper[a.Assertion], Symbolic):
    """An assertion."""

    _noun = "assertion"
    _says_emp = False
    """Whether some case of it is written with `emp`. A fact is the same node, but not under `&`."""

    def _written_with(self, *parts: object) -> Formula:
        self._says_emp = any(map(says_emp, parts))
        return self

    def _usage(self) -> str:
        return "assertions combine with `*`, `|` and `&`"

    __mul__, __rmul__ = _connective("mul"), _connective("mul", flipped=True)
    __or__, __ror__ = _connective("or"), _connective("or", flipped=True)
    __and__, __rand__ = _connective("and"), _connective("and", flipped=True)

    def __invert__(self) -> Expr:
        fact = fact_of(self.node)
        if fact is None:
            raise UsageError(f"`{self}` is an assertion about resources, which has no negation")
        return ~Expr(fact)

    def __rshift__(self, after: object) -> Action:
        return Action(a.Action(self.node, as_assertion(after)))

    def __rrshift__(self, before: object) -> Action:
        return Formula(as_assertion(before)) >> self


class Action(Wrapper[a.Action]):
    """`before >> after`."""

    _noun = "action"

    def _usage(self) -> str:
        return "an action is before >> after, with an assertion on each side"

    def __or__(self, _: object) -> NoReturn:
        raise UsageError("`>>` binds tighter than `|` and `&`: put each side in parentheses")

    __ror__ = __and__ = __rand__ = __or__


class Code(Wrapper[c.Command]):
    """A command. `>>` is sequence, `+` choice, `|` parallel, and `"name" @` puts a label on it."""

    _noun = "command"
    __and__ = __rand__ = refusal(f"`{{}}` is a command, which has no `&`; {_WHOLE_VALUE}")

    def _usage(self) -> str:
        return "commands combine with `>>`, `+` and `|`, and If(test, ...) takes one .Else(...)"

    def __rshift__(self, other: object) -> Code:
        if isinstance(other, Expr) and not isinstance(other.node, Update):
            raise UsageError("put each assignment beside `>>` in parentheses: (x << 1) >> (y << 2)")
        return Code(as_command([self, other]))

    def __add__(self, other: object) -> Code:
        return Code(c.Choice(self.node, self._partner(other)))

    def __or__(self, other: object) -> Code:
        # Python reads `ok << a | cas(...)` as `(ok << a) | cas(...)`, which is seldom meant.
        if isinstance(other, Expr | int) and isinstance(self.node, c.Assign | c.Store):
            raise UsageError(f"{_WHOLE_VALUE}; or, to run `{other}` in parallel, put it in Block()")
        right = self._partner(other)
        check_parallel(self.node, right)
        return Code(c.Par(self.node, right))

    def __rrshift__(self, other: object) -> Code:
        return Code(self._partner(other)) >> self

    def __radd__(self, other: object) -> Code:
        return Code(self._partner(other)) + self

    def __ror__(self, other: object) -> Code:
        return Code(self._partner(other)) | self

    def _partner(self, other: object) -> c.Command:
        if isinstance(self, Pending) and isinstance(other, Expr | int):
            raise self.not_a_term()
        return as_command(other)

    def __rmatmul__(self, label: object) -> Code:
        if not isinstance(label, str) or not label:
            raise UsageError('a label is a non-empty string on a command: "name" @ command')
        *first, last = c.items(self.node) or [located(c.Assert(TRUE), here())]  # a place for it
        return Code(c.block([*first, replace(last, label="".join(label))]))


class Pending(Code):
    """A call or an allocation, whose result `x << ...` may still take."""

    def not_a_term(self) -> UsageError:
        shown = "alloc(...)" if isinstance(self.node, c.Alloc) else self
        return UsageError(f"`{shown}` is not a term; assign it to a variable first")

    def into(self, target: Var) -> c.Command:
        if isinstance(self.node, c.Alloc):
            fit(target, self.node.target.sort, "the result of alloc")
        elif isinstance(self.node, c.Call):
            name, result = self.node.procedure.name, self.node.procedure.result
            if result is None:
                raise UsageError(f"{name} returns nothing")
            fit(target, result, f"the result of {name}")
        return replace(self.node, target=target)


_ON_SETS = {"or": "union", "and": "inter", "sub": "minus", "le": "subset"}


def combine(name: str, left: object, right: object) -> Expr | Formula:
    """A binary operator. The sorts of the operands say which operation it is."""
    left, right = parsed(left), parsed(right)
    if name in ("mul", "and", "or") and any(isinstance(x, Formula) for x in (left, right)):
        return _spatial(name, left, right)
    first, second = as_term(left), as_term(right)
    kind = first.sort.kind
    if name == "mul" and kind == "Bool":
        return _spatial(name, left, right)
    if name in ("and", "or") and kind not in ("Bool", "Set"):
        raise UsageError(
            f"`&` and `|` take booleans, sets or assertions, but `{first}` is {first.sort}; "
            "comparisons need parentheses, (x == 1) & (y == 2), and commands Block(...)"
        )
    if kind == "Set" and name == "ge":
        return Expr(op("subset", second, first))
    if kind == "Set":
        name = _ON_SETS.get(name, name)
    return Expr(op("concat" if (kind, name) == ("Seq", "add") else name, first, second))


def says_emp(value: object) -> bool:
    return isinstance(value, Formula) and value._says_emp


def _spatial(name: str, left: object, right: object) -> Formula:
    left, right = parsed(left), parsed(right)
    first, second = as_assertion(left), as_assertion(right)
    if name == "or":
        return Formula(either([first, second]))._written_with(left, right)
    # `True` is a fact too, although as an assertion it has become `emp`.
    if name == "mul" or any(isinstance(x, bool | Expr) for x in (left, right)):
        whole = Formula(a.star([first, second]))
        # Beside a fact or resources, an `emp` says nothing.
        owners = [x for x, side in ((left, first), (right, second)) if a.owns(side)]
        return whole._written_with(*owners or [left] * says_emp(right))
    return Formula(conjunction(first, second, (says_emp(left), says_emp(right))))


def as_term(value: object, sort: Sort | None = None, what: str = "") -> Term:
    term = _term(parsed(value))
    return term if sort is None else fit(term, sort, what)


def _refuse_pythons_answer(value: object) -> None:
    question, frame = mark_on(value), user_frame()
    if question is None and frame is not None:
        question = question_in(frame, value)
    if question is not None:
        raise question.refusal()


def _term(value: object) -> Term:
    # `answer and fact` gives the fact alone.
    is_fact = isinstance(value, Expr) and value.node.sort == BOOL
    if is_fact or value is None or isinstance(value, int | set | frozenset | list):
        _refuse_pythons_answer(value)
    match value:
        case Expr():
            return value.node
        case Term():
            return value
        case Formula(node=a.Anything()):
            return TRUE
        case Formula() if (fact := fact_of(value.node)) is not None:
            return fact
        case bool():
            return Lit(value, BOOL)
        case int():
            return Lit(int(value), INT)
        case Fraction():
            return Lit(Fraction(value), SHARE)
        case None:
            return op("none")
        case float():
            raise UsageError(f"{value} is a float; write an integer, or Fraction(1, 2) for a share")
        case dict():
            raise UsageError("a dict is not a term; write mapof(key, default).set(key, value)")
        case (only,) if isinstance(value, tuple):
            raise UsageError(
                f"({only},) is a tuple of one; declare one variable with Variable(name, sort)"
            )
        case list():
            return op("seq", *map(as_term, value))
        case tuple():
            return op("tuple", *map(as_term, value))
        case set() | frozenset():
            return op("set", *sorted(map(as_term, value), key=str))
        case Pending():
            raise value.not_a_term()
    raise expected("a term", value)


def as_assertion(value: object) -> a.Assertion:
    value = parsed(value)
    match value:
        case Formula():
            return value.node
        case a.Assertion():
            return value
        case Expr(node=Read() as cell):
            raise UsageError(f"`{cell}` is a cell, not an assertion; write pts({cell}, value)")
        case Expr() | Term() | int():
            hint = "an assertion (a comparison inside `*` needs its own parentheses)"
            fact = logical(as_term(value, BOOL, hint))
            return a.EMP if fact == TRUE else located(a.Pure(fact), here())
    raise expected("an assertion", value)


def as_action(value: object) -> a.Action:
    return as_instance(parsed(value), Action, "an action, before >> after").node


def as_command(value: object) -> c.Command:
    value = parsed(value, as_command=True)
    match value:
        case Pending(node=c.Alloc()):
            raise UsageError("the result of alloc must be assigned: x << alloc(...)")
        case Code():
            return value.node
        case c.Command():
            return value
        case Expr(node=Update() as update):
            return located(c.Assign(None, update), here())
        case Expr(node=Op("eq", (Var() | Read() as target, _))):
            raise UsageError(f"`{value}` is a comparison; to assign, write {target} << ...")
        case list() | tuple() | Iterator():
            listed = list(islice(value, MOST_COMMANDS + 1))
            if len(listed) > MOST_COMMANDS:
                raise too_many_commands()
            whole = c.block(map(as_command, listed))
            check_extent(whole)
            return whole
    raise expected("a command", value)


def as_variables(value: object) -> tuple[Var, ...]:
    return bindable([settled(as_term(variable)) for variable in one_or_more(value)])
