"""Algebras and view monoids that the tests of users' theories share. Each can be varied."""

from viewproof.dsl import *
from viewproof.theories import DCSL, Theory
from viewproof.theories.algebras import Counting

cell, other = Cell("cell", Int), Cell("other", Int)
k, n, x, y = variables("k n x y", Int)
dcsl = DCSL()
refs = Ghost("refs", Counting())

SUM = {"unit": 0, "compose": lambda a, b: a + b, "valid": lambda a: a >= 0}
"""The natural numbers under addition."""


def coins(**changes):
    return Algebra("coins", Int, **SUM | {"remainder": lambda a, b: a - b} | changes)


def using(algebra, **options):
    """A lemma that is true if the algebra is one."""
    nothing = Ghost("g", algebra, **options)(algebra.unit)
    return dcsl.lemma(nothing, nothing)


def summing(**changes):
    return Theory("summing", Int, **SUM | {"reify": lambda a: emp} | changes)


def sealing(**changes):
    """The view 1 may write the cell. The view 2 knows that it holds 7, and can be copied."""
    parts = {
        "unit": 0,
        "compose": lambda a, b: ite(a == 0, b, a),
        "compatible": lambda a, b: (a == 0) | (b == 0) | ((a == 2) & (b == 2)),
        "valid": lambda a: (a >= 0) & (a <= 2),
        "reify": lambda a: (a == 0) * emp | (a == 1) * pts(cell) | (a == 2) * pts(cell, 7),
    }
    return Theory("sealing", Int, **parts | changes)


def growing(**changes):
    """A view is the cell's value, which others may raise, or none."""
    parts = {
        "unit": none,
        "compose": lambda a, b: ite(a == none, b, a),
        "compatible": lambda a, b: (a == none) | (b == none) | (a == b),
        "reify": lambda a: (a != none) * pts(cell, a.value) | (a == none) * pts(cell),
        "interference": lambda a, b: (a != none) & (b != none) & (a.value <= b.value),
        "adapt": lambda view, whole: ite((view == none) | (whole == none), view, whole),
        "refresh": lambda view: ite(view == none, none, some(cell)),
    }
    return Theory("growing", Option(Int), **parts | changes)


def at_least(theory, bound):
    return exists(k, theory.view(some(k)) * (k >= bound))
