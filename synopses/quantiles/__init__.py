"""How values are spread."""

from synopses.quantiles.ddsketch import DDSketch
from synopses.quantiles.histogram import Histogram
from synopses.quantiles.kll import Kll
from synopses.quantiles.sample import QuantileSample

SYNOPSES = (
    DDSketch,
    Kll,
    QuantileSample,
    Histogram,
)

__all__ = ["DDSketch", "Histogram", "Kll", "QuantileSample"]
