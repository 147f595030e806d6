"""Samples of events, of recent events and of keys, and the answers that a sample gives."""

from synopses.sampling.backing import BackingSample
from synopses.sampling.chain import ChainSample
from synopses.sampling.frequent import FrequentSample
from synopses.sampling.key_sample import KeySample
from synopses.sampling.quantiles import QuantileSample
from synopses.sampling.replace import ReplaceSample
from synopses.sampling.reservoir import Reservoir

SYNOPSES = (
    Reservoir,
    FrequentSample,
    QuantileSample,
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
