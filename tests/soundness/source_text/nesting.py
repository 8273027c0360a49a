"""Python's scopes, nested at random around an expression."""

from typing import NamedTuple

_STATEMENTS = ["parameters", "locals", "closure", "class"]
_EXPRESSIONS = ["lambda", "comprehension", "generator"]


class Scope(NamedTuple):
    shape: str
    bindings: dict[str, str]
    """The source of each name's value."""


def scopes(random, bindings, expressions=True):
    """From the outermost in. `bindings` is called for each."""
    shapes = random.choices(_STATEMENTS, k=random.randrange(3))
    shapes += random.choices(_EXPRESSIONS, k=random.choice([0, 0, 1, 2]) if expressions else 0)
    return [Scope(shape, bindings()) for shape in shapes]


def visible(nest):
    """The bindings that the innermost scope sees: a class hides its own from what is inside it."""
    seen = [scope for scope in nest[:-1] if scope.shape != "class"] + nest[-1:]
    return {name: source for scope in seen for name, source in scope.bindings.items()}


def assignments(bindings):
    return [f"{name} = {source}" for name, source in bindings.items()]


def _indented(lines):
    return [f"    {line}" for line in lines]


def nested(nest, lines, result):
    """Lines and an expression for the top level, from those for the innermost scope."""
    for depth, (shape, bindings) in reversed(list(enumerate(nest))):
        name, params, values = f"level{depth}", ", ".join(bindings), ", ".join(bindings.values())
        body = [*lines, f"return {result}"]
        loops = " ".join(f"for {n} in [{v}]" for n, v in (bindings or {"_": 0}).items())
        match shape:
            case "parameters":
                lines, result = [f"def {name}({params}):", *_indented(body)], f"{name}({values})"
            case "locals":
                body = assignments(bindings) + body
                lines, result = [f"def {name}():", *_indented(body)], f"{name}()"
            case "closure":
                body = ["def later():", *_indented(body), "return later"]
                lines, result = [f"def {name}({params}):", *_indented(body)], f"{name}({values})()"
            case "class":
                body = [*assignments(bindings), *lines, f"result = {result}"]
                lines, result = [f"class {name}:", *_indented(body)], f"{name}.result"
            case "lambda":
                result = f"(lambda {params}: {result})({values})"
            case "comprehension":
                result = f"[{result} {loops}][0]"
            case "generator":
                result = f"next({result} {loops})"
    return lines, result
