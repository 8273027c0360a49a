"""RGSim-T's answers to the generic tactics."""

from ..core.strategy import Strategy
from ..rgsep.strategy import suspicions

STRATEGY = Strategy(suspicions=suspicions)
