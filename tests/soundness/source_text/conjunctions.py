"""Under `&`, whatever owns nothing stands beside the cells, however it is built."""

from reading import footprints
from samples import Claim, Sample, comparison
from writing import operators, text

_DECLARATIONS = ['n, mine, count = Variable("n", Int), Cell("mine", Int), Cell("count", Int)']


def _ownerless(random, predicates, boxes, depth=2):
    """A fact about `n`, or with `boxes` one about `count` too. `predicates` gains its names."""

    def part(boxes=boxes):
        return _ownerless(random, predicates, boxes, depth - 1)

    shapes = ["named", "named", "negated", "star", "beside", "either", "when", "atom"]
    match random.choice(shapes) if depth else "atom":
        case "named":
            body = part()
            name = f"fact{len(predicates)}"
            written = random.choice([operators, text])(body)
            predicates.append(f'{name} = Predicate("{name}", [n], {written})')
            return ("named", name, body)
        case "negated" if not boxes:
            return ("negated", part())
        case "star" | "beside" | "either" as join:
            return (join, *random.sample([part(), part(False)], 2))
        case "when":
            return ("when", comparison(random, ["n"]), part())
    if boxes:
        return ("box", ("pts", "count", random.choice(["n", 0, 1])))
    return comparison(random, ["n"])


def _spellings(random, owner, fact, lines):
    """`lines` has `{}` for the conjunction."""
    sides = random.sample([owner, fact], 2)
    written = [operators(("beside", *sides)), text(("beside", *sides)), operators(("star", *sides))]
    return [Sample([line.replace("{}", one) for line in lines]) for one in written]


def _cases(random, boxes):
    """One case of a precondition has the conjunction. If it is lost, `mine` seems to hold 0."""
    lines = list(_DECLARATIONS)
    fact, owner = _ownerless(random, lines, boxes), ("pts", "mine", 1)
    for _ in range(3):  # A case that can happen tells more.
        n, count = random.randrange(3), random.randrange(2)
        names = {"n": n, "shared": frozenset({("count", count)})}
        heaps = footprints(("either", ("beside", owner, fact), ("pts", "mine", 0)), names)
        if len(heaps) > 1:
            break
    lines += ["case = {}", f"given = (pts(mine, 0) | case) * (n == {n})"]
    if boxes:
        lines += ["logic = RGSep(pts(count))", f"given = given * box(pts(count, {count}))"]
    shape = random.choice(
        [
            "logic.triple(given, out << mine, pts(mine) * (out <= {0}))",
            "logic.lemma(given, pts(mine, 0) | pts(mine, {0}))",
        ]
    )
    for most in (0, 1):
        true = all(dict(heap)["mine"] <= most for heap in heaps)
        yield Claim(
            true, _spellings(random, owner, fact, [*lines, f"claim = {shape.format(most)}"])
        )


def _action(random):
    """An action has the conjunction. If it is lost, no other thread seems to change `count`."""
    lines = list(_DECLARATIONS)
    fact, owner = _ownerless(random, lines, False), ("pts", "count", "n")
    lines += ["before = {}", "logic = RGSep(pts(count), step=(emp * before) >> pts(count, n + 1))"]
    for start in random.sample(range(4), 2):
        stays = not footprints(("beside", owner, fact), {"n": start})
        claim = f"claim = logic.triple(box(pts(count, {start})), out << count, out == {start})"
        yield Claim(stays, _spellings(random, owner, fact, [*lines, claim]))


def facts_under_and(random):
    return _action(random) if random.random() < 0.4 else _cases(random, boxes=False)


def boxes_under_and(random):
    return _cases(random, boxes=True)
