"""The CPU time of this process and of those in which its Z3 runs. Needs Linux."""

import time
from pathlib import Path


def cpu_seconds():
    children = (f.read_text().split() for f in Path("/proc/self/task").glob("*/children"))
    spent = (Path(f"/proc/{child}/schedstat").read_text() for some in children for child in some)
    return time.process_time() + sum(int(line.split()[0]) for line in spent) / 1e9
