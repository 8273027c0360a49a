"""The logics. Each makes statements for `prove`: triples, lemmas and linearizability."""

from .custom import Theory
from .dcsl import DCSL
from .modules import CAP
from .qed import QED
from .rgsep import RGSep
from .rgsimt import RGSimT

__all__ = [
    "CAP", "DCSL", "QED", "RGSep", "RGSimT", "Theory",
]  # fmt: skip
