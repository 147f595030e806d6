"""How many different items there are."""

from synopses.distinct.hll import HyperLogLog
from synopses.distinct.kmv import KMinimumValues

SYNOPSES = (
    HyperLogLog,
    KMinimumValues,
)

__all__ = ["HyperLogLog", "KMinimumValues"]
