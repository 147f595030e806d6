"""Samples of events, of recent events and of keys, and the answers that a sample gives."""

from synopses.sampling.reservoir import Reservoir

SYNOPSES = (Reservoir,)

__all__ = ["Reservoir"]
