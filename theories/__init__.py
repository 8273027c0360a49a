"""The logics. Each makes statements for `prove`: triples, lemmas and linearizability."""

from .cap.modules import CAP
from .custom import Theory
from .dcsl import DCSL
from .qed.rules import QED
from .rgsep import RGSep
from .rgsimt.monoid import RGSimT

__all__ = [
    "CAP", "DCSL", "QED", "RGSep", "RGSimT", "Theory",
]  # fmt: skip
