"""The logics. Each makes statements for `prove`: triples, lemmas and linearizability."""

from .dcsl import DCSL
from .rgsep import RGSep

__all__ = ["DCSL", "RGSep"]
