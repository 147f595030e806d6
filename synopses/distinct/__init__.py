"""How many different items there are."""

from synopses.distinct.hll import HyperLogLog

SYNOPSES = (HyperLogLog,)

__all__ = ["HyperLogLog"]
