"""How values are spread."""

from synopses.quantiles.ddsketch import DDSketch
from synopses.quantiles.histogram import Histogram
from synopses.quantiles.kll import Kll

SYNOPSES = (
    DDSketch,
    Kll,
    Histogram,
)

__all__ = ["DDSketch", "Histogram", "Kll"]
