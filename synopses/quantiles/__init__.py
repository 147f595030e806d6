"""The values at given ranks."""

from synopses.quantiles.ddsketch import DDSketch

SYNOPSES = (DDSketch,)

__all__ = ["DDSketch"]
