"""How often items occur."""

from synopses.frequency.count_min import CountMin
from synopses.frequency.misra_gries import MisraGries

SYNOPSES = (
    MisraGries,
    CountMin,
)

__all__ = ["CountMin", "MisraGries"]
