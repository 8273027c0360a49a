"""Two proofs with a guess. Each keyword replaces one part, and with none the proof is right."""

# ruff: noqa: B008

from viewproof.dsl import *
from viewproof.tactics import *
from viewproof.theories import Guess, RGSep

coin, COIN = Cell("coin", Option(Bool)), Cell("COIN", Bool, abstract=True)
b, side, early, s = variables("b side early s", Bool)
agrees = (coin == none) | (coin == some(side))
lazily = [If(coin == none, Havoc(b), coin << some(b)), b << coin.value]
forgetful = If(coin == none, Havoc(b)).Else(b << coin.value)
flipping = [SPECULATE(LP(picks=[side]), side=old(coin).value), SETTLE()]
looking = [SPECULATE(LP()), SETTLE(b)]


def lazy_coin(
    *,
    start=some(False),
    flip=coin << none,
    look=lazily,
    answer=b,
    FLIP=(Havoc(b), COIN << b),
    possible=agrees,
    abstract=side == COIN,
    witness=coin.value,
    at_flip=flipping,
    at_look=looking,
):
    """The specification's coin falls when it is flipped, and the library's when it is looked at."""
    library = Library(
        Procedure("flip", [], "flip" @ Atomic(flip)),
        Procedure("look", [], "look" @ Atomic(look), Return(answer)),
        initial=pts(coin, start),
    )
    spec = Specification(
        Procedure("flip", [], FLIP), Procedure("look", [], Return(COIN)), initial=pts(COIN, False)
    )
    guess = Guess([side], witness=[witness], possible=possible, abstract=abstract)
    protocol = RGSep(pts(coin), change=pts(coin) >> pts(coin))
    return protocol.linearizable(library, spec, guess=guess), AUTO(flip=at_flip, look=at_look)


owner, count, shown = Cell("owner", Int), Cell("count", Int), Cell("shown", Bool)
COUNT = Cell("COUNT", Int, abstract=True)
r, t = variables("r t", Int)
INC = Procedure("inc", [], COUNT << COUNT + 1, Return(COUNT))
READ = Procedure("read", [], Return(COUNT))
may_show = [Havoc(b), If(b & (owner != 0), shown << True)]
in_time = implies(early, owner != 0) & implies(shown, early)
entering = [SPECULATE(LP(when=early), early=False)]
leaving = [SPECULATE(early=True), SETTLE(r)]
reading = [SPECULATE(LP(), LP(owner, INC, when=early & ~shown), early=shown), SETTLE(r)]


def early_counter(
    *,
    show=may_show,
    value=count + ite(shown, 1, 0),
    step=1,
    answer=r,
    possible=in_time,
    abstract=count + ite(early, 1, 0) == COUNT,
    witness=shown,
    taken=early,
    result=count + 1,
    at_enter=entering,
    at_leave=leaving,
    at_read=reading,
):
    """A read may show an increment that is under way. Once one has, all later reads do."""
    leave = Atomic(r << count + step, count << r, owner << 0, shown << False)
    library = Library(
        Procedure("inc", [], "enter" @ While(~cas(owner, 0, tid)), "leave" @ leave, Return(answer)),
        Procedure("read", [], "read" @ Atomic(show, r << value), Return(r)),
        initial=pts(owner, 0) * pts(count, 0) * pts(shown, False),
    )
    spec = Specification(INC, READ, initial=pts(COUNT, 0))
    cells = pts(owner, t) * pts(count) * pts(shown, s)
    protocol = RGSep(
        exists([t, s], cells * implies(t != 0, todo(t, INC)) * implies(s, t != 0)),
        enter=pts(owner, 0) >> pts(owner, tid) * todo(tid, INC),
        show=pts(shown) >> pts(shown),
        leave=pts(owner, tid) * todo(tid, INC) * pts(count) * pts(shown)
        >> pts(owner, 0) * pts(count) * pts(shown),
    )
    guess = Guess(
        [early],
        witness=[witness],
        possible=possible,
        abstract=abstract,
        done=[(INC, taken, result)],
    )
    script = AUTO(enter=at_enter, leave=at_leave, read=at_read)
    return protocol.linearizable(library, spec, guess=guess), script
