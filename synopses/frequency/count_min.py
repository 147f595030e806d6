"""The frequency of any item, never too low: the count-min sketch."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Annotated

from msgspec import Meta

from synopses.answer import Answer
from synopses.base import DEFAULT_CONFIDENCE
from synopses.common.tally import Tally
from synopses.exact import ItemFrequencies
from synopses.frequency.linear import LinearSettings, LinearSketch
from synopses.frequency.measures import FREQUENCY
from synopses.recount import Recount


class CountMin(LinearSketch):
    """Any item's frequency, erring only upwards: by more than εn with probability δ at most.

    Each of ⌈ln(1/δ)⌉ rows adds an item to one of ⌈e/ε⌉ counters. Other items only raise those, so
    the least is the best guess. O(ln(1/δ)) an item; a merge adds the counters.

    >>> traffic = CountMin()
    >>> traffic.update(["a", "b", "a"], weight=[100, 5, 20])
    >>> traffic.ask(item="a")[0].value
    120

    Cormode and Muthukrishnan, "An improved data stream summary: the count-min sketch and its
    applications", 2005.
    """

    kind, algorithm = "frequency", "count_min"
    merges_counts_exactly = True
    measures = (FREQUENCY,)
    question = ("item",)
    signed = False

    class Settings(LinearSettings, frozen=True):
        epsilon: Annotated[float, Meta(ge=0.000001, lt=1)] = 0.001

        def _dimensions(self, delta: float) -> tuple[int, int]:
            return math.ceil(-math.log(delta)), math.ceil(math.e / self.epsilon)

    def _ask(self, question: Mapping[str, str], confidence: float) -> Iterable[Answer]:
        item = question["item"]
        least = self._readings(item)[0]
        if isinstance(self._state, Tally):
            excess, confidence = 0.0, 1.0
        else:
            excess = self._error(confidence) * self._mass.total
        span, rounding = (least - excess, least, least), self._mass.rounding(self.events)
        yield self._mass.answer(FREQUENCY.name, span, confidence, rounding, item)

    def _error(self, confidence: float) -> float:
        """A row's excess is n/width on average; Markov's inequality must fail in every row."""
        return 1 / (self._width * math.pow(1 - confidence, 1 / self._depth))

    def guarantee(self, confidence: float = DEFAULT_CONFIDENCE) -> str:
        confidence = self._level(confidence)
        return (
            f"never too low; too high by at most {100 * self._error(confidence):.2g}% of the "
            f"total with probability {confidence:g}"
        )

    def recount(self, answers: Sequence[Answer]) -> Recount:
        return ItemFrequencies(answers)
