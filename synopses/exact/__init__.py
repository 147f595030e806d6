"""Second passes that find exactly what a synopsis estimated, in as little memory as they can."""

from synopses.exact.distinct import DistinctItems
from synopses.exact.frequencies import ItemFrequencies, SecondMoment
from synopses.exact.gaps import Gaps
from synopses.exact.quantiles import Ranks

__all__ = ["DistinctItems", "Gaps", "ItemFrequencies", "Ranks", "SecondMoment"]
