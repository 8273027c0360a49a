"""A name in text means what it would in Python, at the place where the text is written."""

from nesting import assignments, nested, scopes, visible
from reading import is_true
from samples import CLASHING, Claim, Sample, formula, mentions, opposites, pinned
from writing import declaration, operators, text

_BUILT_IN = {"tid": 1}
_ROUTES = ["direct", "direct", "direct", "helper", "imported", "bracketed", "returned"]


def names_in_text(random):
    pool = random.sample(CLASHING, 2)
    declared = {name: random.randrange(4) for name in ["x", "y", *pool]}
    state = {declaration(name) if name in pool else name: n for name, n in declared.items()}

    def bindings():
        chosen = [name for name in pool if random.random() < 0.55]
        return {name: random.choice([*"0123xy", declaration(name)]) for name in chosen}

    top, nest, helpers_own = bindings(), scopes(random, bindings), bindings()
    seen = top | visible(nest)
    names = _BUILT_IN | {name: declared[name] for name in "xy"}
    names |= {name: state[s] if s in state else int(s) for name, s in seen.items()}
    usable = [name for name in pool if name in names]
    test = formula(random, ["x", "y", *usable])
    part, statements = opposites(random, test, declared)
    route = random.choice(_ROUTES)

    def is_plain(name):
        """Whether the name has one candidate, or is bound right where the text is read."""
        if name in ("tid", "threads", "null") and seen.get(name) not in (None, declaration(name)):
            return False
        if route == "direct" and nest and nest[-1].shape != "closure" and name in nest[-1].bindings:
            return True
        elsewhere = [scope.bindings for scope in nest] + [helpers_own] * (route != "direct")
        return not any(name in others for others in elsewhere)

    def sample(statement, written, honest):
        given = pinned(state | _BUILT_IN)
        lines, helpers = [given, *assignments(top)], ()
        built = operators(statement, "part")
        if route == "bracketed" and part is test and written == text(part):
            built = operators(statement, 'f"({part})"')
        if route == "direct":
            written = operators(statement, written)
        elif route == "imported":
            helpers = (given, *assignments(helpers_own), "def build(part):", f"    return {built}")
            lines.append("from helpers import build")
        elif route != "returned":
            params = ", ".join(["part", *assignments(helpers_own)])
            lines += [f"def build({params}):", f"    return {built}"]
        inner, result = nested(
            nest, [], written if route in ("direct", "returned") else f"build({written})"
        )
        last = [f"part = {result}", f"claim = {built}"] if route == "returned" else []
        return Sample([*lines, *inner, *(last or [f"claim = {result}"])], honest, helpers)

    plain = route != "imported" and all(map(is_plain, mentions(part)))
    for statement in statements:
        spellings = [sample(statement, operators(part), True), sample(statement, text(part), plain)]
        yield Claim(is_true(statement, names), spellings)
