"""How often items occur."""

from synopses.frequency.ams import AMS
from synopses.frequency.boyer_moore import BoyerMoore
from synopses.frequency.count_min import CountMin
from synopses.frequency.count_sketch import CountSketch
from synopses.frequency.misra_gries import MisraGries
from synopses.frequency.sample import FrequentSample
from synopses.frequency.sticky import StickySampling

SYNOPSES = (
    MisraGries,
    StickySampling,
    FrequentSample,
    BoyerMoore,
    CountMin,
    CountSketch,
    AMS,
)

__all__ = [
    "AMS",
    "BoyerMoore",
    "CountMin",
    "CountSketch",
    "FrequentSample",
    "MisraGries",
    "StickySampling",
]
