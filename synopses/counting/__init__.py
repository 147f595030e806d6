"""Exact answers that take next to no memory."""

from synopses.counting.count import Count

SYNOPSES = (Count,)

__all__ = ["Count"]
