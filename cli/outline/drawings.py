"""A counter-model's heap and a schedule, as SVG. Every word in them is escaped text."""

from __future__ import annotations

from collections.abc import Sequence
from html import escape

from ...dsl.text.layout import columns
from ...explorer.search import Violation
from ...tactics.report.states import Chain, Model, State
from ..explore.reporting import actor_name, entry

_LETTER, _LINE, _PAD, _GAP = 7.9, 18, 8, 34
"""In pixels: a letter's width, a line's height, the room inside a box, and that between two."""
_WIDEST, _MOST_LETTERS = 980, 70


def _cut(text: str) -> str:
    return text if len(text) <= _MOST_LETTERS else f"{text[: _MOST_LETTERS - 3]}..."


def _width(lines: Sequence[str]) -> float:
    return 2 * _PAD + _LETTER * max(columns(_cut(line)) for line in lines)


class _Canvas:
    def __init__(self) -> None:
        self._parts: list[str] = []
        self.right = self.bottom = 0.0

    def text(self, x: float, y: float, line: str, style: str = "") -> None:
        whole = f"<title>{escape(line)}</title>" * (_cut(line) != line)
        place = f'x="{x + _PAD:.0f}" y="{y + _LINE:.0f}"'
        self._parts.append(f'<text class="{style}" {place}>{escape(_cut(line))}{whole}</text>')
        self.right = max(self.right, x + _width([line]))
        self.bottom = max(self.bottom, y + _LINE + _PAD)

    def frame(self, x: float, y: float, width: float, height: float, style: str) -> None:
        size = f'x="{x:.0f}" y="{y:.0f}" width="{width:.0f}" height="{height:.0f}"'
        self._parts.append(f'<rect class="{style}" {size} rx="4"/>')
        self.right, self.bottom = max(self.right, x + width), max(self.bottom, y + height)

    def box(self, x: float, y: float, lines: Sequence[str], style: str, note: str = "") -> float:
        """Gives its right edge."""
        every = [*lines, *filter(None, [note])]
        self.frame(x, y, _width(every), _LINE * len(every) + _PAD, style)
        for number, line in enumerate(every):
            self.text(x, y + _LINE * number, line, "note" * (number == len(lines)))
        return x + _width(every)

    def arrow(self, x: float, y: float) -> None:
        self._parts.append(f'<path d="M{x:.0f} {y:.0f}h{_GAP - 2}m-7 -5l7 5l-7 5"/>')

    def svg(self, label: str) -> str:
        width, height = round(self.right) + 2, round(self.bottom) + 2
        size = f'width="{width}" height="{height}" viewBox="-1 -1 {width} {height}"'
        drawing = f'<svg role="img" aria-label="{label}" {size}>{"".join(self._parts)}</svg>'
        return f'<div class="drawing">{drawing}</div>'


def _held(owner: str) -> str:
    return "local" if owner.endswith("local") else "shared"


def _chain(canvas: _Canvas, chain: Chain, pointers: Sequence[tuple[str, str]]) -> None:
    x, y = 0.0, canvas.bottom + _PAD
    for node in chain.nodes:
        names = ", ".join(name for name, value in pointers if value == node.address)
        lines = [f"{node.address} \N{LEFTWARDS ARROW} {names}" if names else node.address]
        x = canvas.box(x, y, [*lines, *node.fields], _held(node.owner), node.owner)
        canvas.arrow(x, y + _LINE - 4)
        x += _GAP
    canvas.text(x - _PAD / 2, y, chain.end)


def _state(canvas: _Canvas, state: State, earlier: State | None) -> None:
    if state.title:
        canvas.text(-_PAD, canvas.bottom + _PAD * bool(canvas.bottom), state.title, "heading")
    x, y = 0.0, canvas.bottom
    boxes = [(f"{name} = {value}", "variable", "") for name, value in state.variables]
    for cell in state.cells:
        changed = " changed" * (earlier is not None and cell not in earlier.cells)
        boxes.append((cell.text, _held(cell.owner) + changed, cell.owner))
    for text, style, note in boxes:
        if x and x + _width([text, note]) > _WIDEST:
            x, y = 0, canvas.bottom + _PAD
        x = canvas.box(x, y, [text], style, note) + _PAD
    cells = ((str(cell.resource), cell.value) for cell in state.cells if not cell.key)
    pointers = [*cells, *state.variables]
    for chain in state.chains:
        _chain(canvas, chain, pointers)


def heap(model: Model) -> str:
    """A cell that differs from the first state has a heavy border."""
    canvas, first = _Canvas(), None
    for state in (state for state in model.states if state.lines()):
        _state(canvas, state, first)
        first = first or state
    return canvas.svg("the counter-model") if first else ""


def schedule(violation: Violation, file: str) -> str:
    """A column for each thread, with time running down."""
    stem, cycle = ([s for s in part if s[1]] for part in (violation.schedule, violation.cycle))
    steps = [(actor, [entry(line, file) for line in lines]) for actor, lines in stem + cycle]
    canvas, left, x = _Canvas(), {}, 5 * _LETTER
    for actor in sorted({actor for actor, _ in steps}):
        left[actor] = x
        canvas.text(x, 0, actor_name(actor), "heading")
        own = (line for one, lines in steps if one == actor for line in lines)
        x += _width([actor_name(actor), *own]) + _PAD
    top = 0.0
    for number, (actor, lines) in enumerate(steps):
        if number == len(stem):
            canvas.text(0, top := canvas.bottom + _PAD, "then, for ever:", "heading")
        y = canvas.bottom + _PAD / 2
        canvas.text(0, y, str(number + 1), "note")
        canvas.box(left[actor], y, lines, "local" if actor[0] % 2 else "shared")
    if cycle:
        canvas.frame(0, top, x, canvas.bottom - top + _PAD, "cycle")
    return canvas.svg("the schedule") if steps else ""
