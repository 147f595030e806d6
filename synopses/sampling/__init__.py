"""Samples of events, of recent events and of keys.

The samples that answer `frequent` and `quantiles` live with those families, and are named here too.
"""

from synopses.frequency.sample import FrequentSample
from synopses.quantiles.sample import QuantileSample
from synopses.sampling.backing import BackingSample
from synopses.sampling.chain import ChainSample
from synopses.sampling.key_sample import KeySample
from synopses.sampling.replace import ReplaceSample
from synopses.sampling.reservoir import Reservoir

SYNOPSES = (
    Reservoir,
    ChainSample,
    BackingSample,
    ReplaceSample,
    KeySample,
)

__all__ = [
    "BackingSample",
    "ChainSample",
    "FrequentSample",
    "KeySample",
    "QuantileSample",
    "ReplaceSample",
    "Reservoir",
]
