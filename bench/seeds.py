"""Check every case study under five seeds of Z3 and of Python's hashing, on half the budget."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from viewproof.cli.check.checking import Broken, Checked, Job, run
from viewproof.cli.memory import collect_rarely
from viewproof.kernel.smt.solver import Settings

SEEDS = range(1, 6)


def unproved(seed):
    settings = Settings(seed=seed, budget=Settings.budget // 2)
    for path in sorted(Path(__file__).parents[1].glob("proofs/*/*.py")):
        for event in run(Job(0, path, None, settings, None)):
            if isinstance(event, Broken):
                yield event.message
            elif isinstance(event, Checked) and event.status != "proved":
                yield event.report.splitlines()[0]


def in_a_process(seed):
    hashing = os.environ | {"PYTHONHASHSEED": str(seed)}
    return subprocess.run([sys.executable, __file__, str(seed)], env=hashing).returncode


if __name__ == "__main__" and sys.argv[1:]:
    collect_rarely()
    found = list(unproved(int(sys.argv[1])))
    print(f"seed {sys.argv[1]}:", "; ".join(found) or "all proved", flush=True)
    sys.exit(bool(found))
elif __name__ == "__main__":
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        sys.exit(max(pool.map(in_a_process, SEEDS)))
