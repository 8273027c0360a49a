"""Trees as source: with Python's operators, or as text."""

_SIGNS = ["+", "-", "*", "//", "%", "==", "!=", "<", "<="]
_FORMS = {sign: (f"({{}} {sign} {{}})",) * 2 for sign in _SIGNS} | {
    "and": ("({} & {})", "({} && {})"),
    "or": ("({} | {})", "({} || {})"),
    "not": ("(~{})", "(!{})"),
    "implies": ("implies({}, {})", "({} ==> {})"),
    "ite": ("ite({}, {}, {})",) * 2,
    "at": ("{}[{}]",) * 2,
    "has": ("{}.has({})", "({1} in {0})"),
    "forall": ("forall({}, {})", "(forall {}: Int. {})"),
    "exists": ("exists({}, {})", "(exists {}: Int. {})"),
    "mapof": ("mapof({}, {})[{}]", "(mapof {}: Int. {})[{}]"),
    "setof": ("setof({}, {}).has({})", "({2} in (setof {0}: Int. {1}))"),
    "pts": ("pts({}, {})", "({} |-> {})"),
    "box": ("box({})",) * 2,
    ":=": ("({} << {})", "{} := {}"),
    "assume": ("Assume({})", "assume {}"),
    "assert": ("Assert({})", "assert {}"),
    "if": ("If({}, {}).Else({})", "if {} {{ {} }} else {{ {} }}"),
    "then": ("Block({}, {})", "{}; {}"),
    "lemma": ("logic.lemma(given, {})", None),
    "triple": ("logic.triple(given, {}, {})", None),
}
_WRITTEN_AS = {
    "without": "-", "meet": "and", "star": "*", "beside": "and", "either": "or",
    "when": "implies", "negated": "not", "some": "exists",
}  # fmt: skip
_BINDERS = ("forall", "exists", "mapof", "setof")


def declaration(name):
    return f'Variable("{name}", Int)'


def operators(tree, hole=None, bound=()):
    """`hole` is the source to put for the tree's hole."""
    match tree:
        case int() | str():
            return declaration(tree) if tree in bound else str(tree)
        case "hole", part:
            return hole or operators(part, None, bound)
        case "named", name, _:
            return f"{name}(n)"
        case "set", *members:
            return "{" + ", ".join(operators(member, hole, bound) for member in members) + "}"
        case "call", arguments, body:
            params = ", ".join(map(declaration, arguments))
            values = ", ".join(map(str, arguments.values()))
            return f'Procedure("method", [{params}], {operators(body, hole, bound)})({values})'
    form = _WRITTEN_AS.get(tree[0], tree[0])
    inside = (*bound, tree[1]) if form in _BINDERS else bound
    parts = [operators(part, hole, inside) for part in tree[1:]]
    if form in ("mapof", "setof"):
        parts[2] = operators(tree[3], hole, bound)
    if form in (*_SIGNS, "has", "and") and _may_be_pythons(tree[1], bound):
        parts[0] = f"term({parts[0]})"
    return _FORMS[form][0].format(*parts)


def _may_be_pythons(operand, bound):
    """Whether Python might work out an operator itself, with this on its left."""
    return operand[0] == "set" if isinstance(operand, tuple) else operand not in ("x", "y", *bound)


def text(tree):
    """A Python string literal."""
    return f'"{_text(tree)}"'


def _text(tree):
    match tree:
        case int() | str():
            return str(tree)
        case "hole", part:
            return _text(part)
        case "named", name, _:
            return f"{name}(n)"
        case "set", *members:
            return "{" + ", ".join(map(_text, members)) + "}"
    return _FORMS[_WRITTEN_AS.get(tree[0], tree[0])][1].format(*map(_text, tree[1:]))
