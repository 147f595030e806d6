"""Exact quantiles."""

import math
from collections.abc import Sequence
from typing import Literal

import numpy as np

from synopses.answer import Answer
from synopses.common.ranks import parse_q, rank
from synopses.common.tally import Tally
from synopses.common.whole import whole
from synopses.compiled import Floats

_KEEP_ALL = 2**16  # distinct values


class Ranks:
    """Counts each distinct value; once there are many, only those near an answer's bounds.

    Any other is then counted only by its gap between those ranges, which keeps every
    rank. A quantile that turns out to lie in a gap, far outside its bounds, has only a `side`.
    """

    def __init__(self, answers: Sequence[Answer]) -> None:
        self._edges = _ranges([each for each in answers if each.measure == "quantile"])
        self._gaps = np.zeros(len(self._edges) // 2 + 1)
        self._values = Tally()
        self._narrowed = False
        self._events = 0

    def update(self, numbers: Floats, *_: object) -> None:
        self._events += len(numbers)
        self._count(numbers + 0.0, np.ones(len(numbers)))  # −0 + 0 is 0
        if not self._narrowed and self._values.size > _KEEP_ALL:
            held = self._held()
            self._values, self._narrowed = Tally(), True
            self._count(*held)

    def _count(self, numbers: Floats, counts: Floats) -> None:
        if self._narrowed:
            places = np.searchsorted(self._edges, numbers, side="right")
            near = places % 2 == 1
            self._gaps += np.bincount(places[~near] // 2, counts[~near], len(self._gaps))
            numbers, counts = numbers[near], counts[near]
        self._values.add(~numbers.view(np.uint64), counts)  # no finite number is all ones

    def _held(self) -> tuple[Floats, Floats]:
        keys, counts = self._values.sorted()
        return (~keys).view(np.float64), counts

    def memory(self) -> int:
        return self._values.nbytes

    def exact(self, answer: Answer) -> float | None:
        value, is_known = self._find(answer)
        return whole(value) if is_known else None

    def side(self, answer: Answer) -> Literal["below", "above"] | None:
        start, is_known = self._find(answer)
        if is_known or math.isnan(start):
            return None
        return "below" if answer.lower is not None and start < answer.lower else "above"

    def _find(self, answer: Answer) -> tuple[float, bool]:
        """The quantile, and True; or else the start of its gap, or NaN if there is none."""
        if answer.measure != "quantile" or not self._events:
            return math.nan, False
        numbers, counts = self._held()
        places = np.concatenate([numbers, [-math.inf], self._edges[1::2]])
        order = np.argsort(places, kind="stable")
        passed = np.concatenate([counts, self._gaps])[order].cumsum()
        wanted = rank(parse_q(answer.labels["q"]), self._events)
        found = order[np.searchsorted(passed, wanted, side="right")]
        return float(places[found]), bool(found < len(numbers))


def _ranges(answers: Sequence[Answer]) -> Floats:
    """Start, end, start, end… of the bounds, each widened by its own width on both sides."""
    ranges = []
    for answer in answers:
        lower = -math.inf if answer.lower is None else float(answer.lower)
        upper = math.inf if answer.upper is None else float(answer.upper)
        width = upper - lower
        ranges.append((lower - width, math.nextafter(upper + width, math.inf)))
    edges: list[float] = []
    for start, end in sorted(ranges):
        if edges and start <= edges[-1]:
            edges[-1] = max(edges[-1], end)
        else:
            edges += [start, end]
    return np.array(edges)
