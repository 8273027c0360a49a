"""The public classes, which build statements from the notation. Nothing here is trusted."""

from ...dsl import api  # noqa: F401  (It lets the builders read text.)
