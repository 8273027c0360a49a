"""The build's check that imports run one way."""

import runpy
import subprocess
import sys
from pathlib import Path

import pytest

SCRIPT = Path(__file__).parent.parent / ".ci" / "check_imports.py"


@pytest.mark.parametrize(
    ("file", "source", "allowed"),
    [
        ("kernel/a.py", "from ..dsl.syntax.terms import Term\nfrom . import b\nimport z3", True),
        ("kernel/a.py", "from ..tactics.auto import AUTO", False),
        ("kernel/a.py", "from .. import tactics", False),
        ("kernel/a.py", "from ..dsl.text.parser import parse", False),
        ("theories/a.py", "def late():\n    from ..dsl import Int", False),
        ("theories/a.py", "from .logics.base import Logic", False),
        ("theories/logics/a.py", "from ...dsl.text.parser import parse", True),
        ("tactics/a.py", "def late():\n    from .b import f", False),
        ("dsl/a.py", "def late():\n    import viewproof.kernel.goals", False),
        ("dsl/deep/a.py", "from ...cli import main", False),
        ("explorer/a.py", "from viewproof.kernel import goals", False),
    ],
)
def test_imports(tmp_path, file, source, allowed):
    for other, text in {"kernel/b.py": "", "tactics/b.py": "from . import a"}.items():
        (tmp_path / other).parent.mkdir()
        (tmp_path / other).write_text(text)
    (tmp_path / file).parent.mkdir(parents=True, exist_ok=True)
    (tmp_path / file).write_text(source)
    done = subprocess.run([sys.executable, SCRIPT, tmp_path], capture_output=True, text=True)
    assert done.returncode == (0 if allowed else 1)
    assert done.stdout.startswith("imports run one way" if allowed else f"{file}: ")


def test_the_trusted_code_runs_without_the_rest():
    """It checks a proof in a process that has loaded no notation, parser or tactic."""
    program = """
import sys
from viewproof.dsl.syntax import assertions as a, claims
from viewproof.kernel.theorem import Checker, Tree
from viewproof.theories import custom, dcsl, rgsep
from viewproof.theories.cap import modules
from viewproof.theories.qed import rules
from viewproof.theories.rgsimt import transitivity, unary
from viewproof.theories.views import reuse, statements, structural
stated = statements.Stated(dcsl.Disjoint(), claims.Lemma(a.EMP, a.ANYTHING))
theorem = Checker().certify(stated, Tree(statements.state, (), (Tree(structural.solve, (), ()),)))
print(theorem.verdict().status, *(name for name in sys.modules if name.startswith("viewproof.")))
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    status, *loaded = done.stdout.split()
    is_trusted = runpy.run_path(str(SCRIPT))["is_trusted"]
    assert status == "proved"
    assert [name for name in loaded if not is_trusted(name.removeprefix("viewproof."))] == []
