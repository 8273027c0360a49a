"""The tactics of QED."""

from . import imitation  # noqa: F401  (It offers its search to the rules.)
