"""How uneven a stream is: the second frequency moment."""

import math
from collections.abc import Iterable, Sequence
from typing import Annotated

import numpy as np
from msgspec import Meta

from synopses.answer import Answer, Measure
from synopses.base import DEFAULT_CONFIDENCE
from synopses.common.tally import Tally
from synopses.compiled import Floats
from synopses.exact import SecondMoment
from synopses.frequency.linear import LinearSettings, LinearSketch
from synopses.frequency.medians import odd_depth, row_failure
from synopses.recount import Recount

SECOND_MOMENT = Measure(
    "second_moment", "The sum over all items of their squared frequencies.", trend="rises"
)


class AMS(LinearSketch):
    """F₂, the sum of the squared frequencies, within a factor 1 ± ε with probability 1 − δ.

    A row adds each item to one of w counters with a sign of its own. The squares of the counters
    add up to F₂ on average, with variance at most 2F₂²/w, and the answer is the median of the
    rows. O(ln(1/δ)) an item; a merge adds the counters.

    >>> skew = AMS()
    >>> skew.update(list("aaabbc"))
    >>> skew.answers()[1].value
    14

    Alon, Matias and Szegedy, "The space complexity of approximating the frequency moments", 1996;
    one counter a row, not all, as in Thorup and Zhang, "Tabulation based 4-universal hashing with
    applications to second moment estimation", 2004.
    """

    kind, algorithm = "second_moment", "ams"
    merges_counts_exactly = True
    measures = (SECOND_MOMENT,)
    signed = True

    class Settings(LinearSettings, frozen=True):
        epsilon: Annotated[float, Meta(ge=0.002, lt=1)] = 0.05

        def _dimensions(self, delta: float) -> tuple[int, int]:
            depth = odd_depth(delta)
            return depth, math.ceil(2 / (row_failure(depth, delta) * self.epsilon**2))

    def _answers(self, confidence: float) -> Iterable[Answer]:
        if isinstance(self._state, Tally):
            exact = math.fsum(self._state.sorted()[1] ** 2)
            span, confidence = (exact, exact, exact), 1.0
        else:
            span = second_moment(self._state, self._mass.total, 1 - confidence)
        rounding = self._mass.rounding(self.events, degree=2)
        yield self._mass.answer(SECOND_MOMENT.name, span, confidence, rounding)

    def guarantee(self, confidence: float = DEFAULT_CONFIDENCE) -> str:
        confidence = self._level(confidence)
        error = _error(self._depth, self._width, 1 - confidence)
        return f"within {round(100 * error, 1):g}% with probability {confidence:g}"

    def recount(self, answers: Sequence[Answer]) -> Recount:
        return SecondMoment()


def second_moment(rows: Floats, total: float, delta: float) -> tuple[float, float, float]:
    """The lower bound, estimate and upper bound of F₂ from signed counters. F₂ ≤ n² always."""
    depth, width = rows.shape
    estimate = float(sorted(np.square(rows).sum(axis=1))[depth // 2])
    error = _error(depth, width, delta)
    upper = estimate / (1 - error) if error < 1 else math.inf
    return estimate / (1 + error), estimate, min(upper, total**2)


def _error(depth: int, width: int, delta: float) -> float:
    """Chebyshev's inequality for one row."""
    return math.sqrt(2 / (width * row_failure(depth, delta)))
