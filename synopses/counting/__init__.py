"""Exact answers that take next to no memory."""

from synopses.counting.count import Count
from synopses.counting.largest import Largest
from synopses.counting.last import Last
from synopses.counting.missing import MissingNumber
from synopses.counting.stats import Stats

SYNOPSES = (
    Count,
    Stats,
    MissingNumber,
    Largest,
    Last,
)

__all__ = ["Count", "Largest", "Last", "MissingNumber", "Stats"]
