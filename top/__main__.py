"""`python -m viewproof`."""

import viewproof.cli.__main__  # noqa: F401
