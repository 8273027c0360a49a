"""Having IPython draw what `prove` returns, and what it raises."""

from __future__ import annotations

from html import escape
from typing import Any

from ...tactics.core.proof import UNEXPECTED, Proof, ProofError, Result
from .html import by_cell, drawn, fragment, heading, preformatted, shell


def _result(name: str, result: Result, statement: str = "") -> str:
    notes = [*(f"assumes {one}" for one in result.assumptions), *map(str, result.warnings)]
    parts = [heading(name, result.status), *[preformatted(statement)] * bool(statement)]
    return fragment([*parts, *(f"<p>{escape(note)}</p>" for note in notes), *drawn(result.failure)])


def _after_a_cell(run: Any) -> None:
    if isinstance(error := getattr(run, "error_in_exec", None), ProofError):
        shown = {"text/html": _result(error.name, error.result), "text/plain": by_cell(str(error))}
        shell().display_pub.publish(shown)


def _in_one_line(error: ProofError) -> list[str]:
    """In place of a traceback through our own code."""
    return [f"ProofError: {error.name}: {error.status if error.result.failure else UNEXPECTED}"]


def draw_in_ipython() -> None:
    if (ipython := shell()) is None:
        return
    html = ipython.display_formatter.formatters["text/html"]
    html.for_type(Proof, lambda proof: _result(proof.name, proof.result, str(proof.statement)))
    ipython.events.register("post_run_cell", _after_a_cell)
    ProofError._render_traceback_ = _in_one_line  # type: ignore[attr-defined]
