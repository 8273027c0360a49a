"""What a generated tree means to its writer. Nothing here comes from viewproof.

A tree is a number, a name, or a tuple of an operation and its operands. `("hole", tree)` marks the
part whose spelling varies, and means what the part does.
"""

import operator

DOMAIN = range(-2, 13)
"""What a binder ranges over. Each generated binder has a guard that keeps it well inside."""


class Fault(Exception):
    """A failed assertion, a division by zero, or an index out of range."""


def _divide(operation):
    def divide(left, right):
        if right == 0:
            raise Fault
        return operation(left, right)

    return divide


def _at(sequence, index):
    if not 0 <= index < len(sequence):
        raise Fault
    return sequence[index]


_STRICT = {
    "+": operator.add, "-": operator.sub, "*": operator.mul, "at": _at,
    "//": _divide(operator.floordiv), "%": _divide(operator.mod),
    "==": operator.eq, "!=": operator.ne, "<": operator.lt, "<=": operator.le,
    "not": operator.not_, "hole": lambda part: part,
    "set": lambda *members: set(members), "has": operator.contains,
    "without": operator.sub, "meet": operator.and_,
}  # fmt: skip


def value(tree, names):
    match tree:
        case int():
            return tree
        case str():
            return names[tree]
        case "and", left, right:
            return value(left, names) and value(right, names)
        case "or", left, right:
            return value(left, names) or value(right, names)
        case "implies", test, then:
            return not value(test, names) or value(then, names)
        case "ite", test, then, otherwise:
            return value(then if value(test, names) else otherwise, names)
        case "forall" | "exists" as binder, name, body:
            instances = [value(body, names | {name: n}) for n in DOMAIN]
            return all(instances) if binder == "forall" else any(instances)
        case "mapof" | "setof", name, body, key:
            for n in DOMAIN:  # The whole map is made, and may fault at any key.
                value(body, names | {name: n})
            return value(body, names | {name: value(key, names)})
    return _STRICT[tree[0]](*(value(operand, names) for operand in tree[1:]))


def run(command, names):
    """The state after a command, or None if an assumption stops it."""
    match command:
        case ("hole", body) | ("call", _, body):
            return run(body, names)
        case ":=", name, term:
            return names | {name: value(term, names)}
        case "assume", test:
            return names if value(test, names) else None
        case "assert", test:
            if not value(test, names):
                raise Fault
            return names
        case "if", test, then, otherwise:
            return run(then if value(test, names) else otherwise, names)
        case "then", first, second:
            middle = run(first, names)
            return middle and run(second, middle)
    raise ValueError(command)


def is_true(statement, names):
    """Whether a lemma or a triple holds, when its precondition allows this state alone."""
    if statement[0] == "lemma":
        return value(statement[1], names)
    _, command, post = statement
    try:
        after = run(command, names)
    except Fault:
        return False
    return after is None or value(post, after)


def footprints(assertion, names):
    """The heaps that satisfy an assertion, each a set of (cell, contents).

    The name `shared` holds the shared heap.
    """
    nothing = {frozenset()}
    match assertion:
        case "pts", cell, contents:
            return {frozenset({(cell, value(contents, names))})}
        case "named", _, body:
            return footprints(body, names)
        case "negated", fact:
            return nothing - footprints(fact, names)
        case "box", body:
            return nothing if names["shared"] in footprints(body, names) else set()
        case "when", test, body:
            return footprints(body, names) if value(test, names) else nothing
        case "either", left, right:
            return footprints(left, names) | footprints(right, names)
        case "some", name, body:
            return {heap for n in DOMAIN for heap in footprints(body, names | {name: n})}
        case "star" | "beside", left, right:
            # "beside" is `&` with a side that owns nothing, which is read as `*`.
            pairs = ((p, q) for p in footprints(left, names) for q in footprints(right, names))
            return {p | q for p, q in pairs if dict(p).keys().isdisjoint(dict(q))}
    return nothing if value(assertion, names) else set()
