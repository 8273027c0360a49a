"""The syntax trees, their sorts and their binders. This folder is trusted."""

from .node import Node
from .printer import show

Node.printer = show
