"""How values are spread."""

from synopses.quantiles.ddsketch import DDSketch
from synopses.quantiles.histogram import Histogram

SYNOPSES = (
    DDSketch,
    Histogram,
)

__all__ = ["DDSketch", "Histogram"]
