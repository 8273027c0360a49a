"""The build's check that imports run one way."""

import subprocess
import sys
from pathlib import Path

import pytest

SCRIPT = Path(__file__).parent.parent / ".ci" / "check_imports.py"


@pytest.mark.parametrize(
    ("file", "source", "allowed"),
    [
        ("kernel/a.py", "from ..dsl.terms import Term\nfrom . import b\nimport z3", True),
        ("kernel/a.py", "from ..tactics.auto import AUTO", False),
        ("kernel/a.py", "from .. import tactics", False),
        ("dsl/a.py", "def late():\n    import viewproof.kernel.goals", False),
        ("dsl/deep/a.py", "from ...cli import main", False),
        ("explorer/a.py", "from viewproof.kernel import goals", False),
    ],
)
def test_imports(tmp_path, file, source, allowed):
    (tmp_path / file).parent.mkdir(parents=True)
    (tmp_path / file).write_text(source)
    done = subprocess.run([sys.executable, SCRIPT, tmp_path], capture_output=True, text=True)
    assert done.returncode == (0 if allowed else 1)
    assert done.stdout.startswith("imports run one way" if allowed else f"{file}: ")
