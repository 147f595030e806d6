"""Quantiles of a sample, which err in rank and not in value."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Self

import numpy as np

from synopses import settings
from synopses.answer import Answer
from synopses.base import DEFAULT_CONFIDENCE
from synopses.columns import DRAW, NUMBER
from synopses.common.alike import noted, repeats
from synopses.common.backlog import most_rows
from synopses.common.lottery import Lottery
from synopses.common.ranks import parse_q, rank
from synopses.common.shares import margin, sample_size, surprise
from synopses.common.whole import whole
from synopses.compiled import Floats, Hashes, kernel
from synopses.exact import Ranks
from synopses.keys import key_text
from synopses.quantiles.measures import DEFAULT_QS, QUANTILE
from synopses.recount import Recount
from synopses.serial import Part, Parts, require
from synopses.settings import Fraction, Seed


class QuantileSample(Lottery):
    """A value whose rank is within εn of the one asked for, with probability 1 − δ.

    Sorts a reservoir of ln(2/δ) / 2ε² values; exact while they all fit. Manku, Rajagopalan and
    Lindsay, "Random sampling techniques for space efficient online computation of order
    statistics of large datasets", 1999.

    >>> latency = QuantileSample(epsilon=0.05)
    >>> latency.update(np.arange(100_001))
    >>> latency.ask(q=0.9)[0].holds(90_000)
    True
    """

    kind, algorithm = "quantiles", "sample"
    inputs = (NUMBER, DRAW)
    measures = (QUANTILE,)
    question = ("q",)
    _blank = (np.empty(0),)

    class Settings(settings.Settings, frozen=True):
        epsilon: Fraction = 0.01
        delta: Fraction | None = None
        seed: Seed = 0

        def __post_init__(self) -> None:
            sample_size(self.epsilon, self.delta)

    @property
    def size(self) -> int:
        return sample_size(self.settings.epsilon, self.settings.delta)

    def _clear(self) -> None:
        super()._clear()
        self._least, self._greatest = math.inf, -math.inf

    def _update(self, numbers: Floats, draws: Hashes) -> None:
        self._least, self._greatest = _extremes(numbers, self._least, self._greatest)
        self._offer(draws, numbers)

    def _merge(self, other: Self) -> None:
        super()._merge(other)
        self._least = min(self._least, other._least)
        self._greatest = max(self._greatest, other._greatest)

    def _answers(self, confidence: float) -> Iterable[Answer]:
        return self._quantiles(DEFAULT_QS, confidence)

    def _ask(self, question: Mapping[str, str], confidence: float) -> Iterable[Answer]:
        return self._quantiles([parse_q(question["q"])], confidence)

    def _quantiles(self, qs: Sequence[float], confidence: float) -> Iterable[Answer]:
        values, events = np.sort(self._sample()[0]), self.events
        size, times = len(values), repeats(self._origins)
        for q in qs:
            labels, wanted = {"q": key_text(q)}, rank(q, events)
            if not events:
                yield Answer(QUANTILE.name, None, None, None, None, labels)
            elif size == events:
                yield Answer.exact(QUANTILE.name, whole(float(values[wanted])), labels)
            elif wanted in (0, events - 1):
                end = self._greatest if wanted else self._least
                yield Answer.exact(QUANTILE.name, whole(end), labels)
            else:
                below = _surely_sampled((wanted + 1) / events, size, confidence, times)
                above = _surely_sampled((events - wanted) / events, size, confidence, times)
                lower = float(values[below - 1]) if below else self._least
                upper = float(values[-above]) if above else self._greatest
                value = min(max(float(values[wanted * size // events]), lower), upper)
                span = whole(value), whole(lower), whole(upper)
                yield noted(Answer(QUANTILE.name, *span, confidence, labels), times)

    def recount(self, answers: Sequence[Answer]) -> Recount:
        return Ranks(answers)

    def _save(self) -> Iterable[Part]:
        return *super()._save(), self._least, self._greatest

    def _load(self, parts: Parts) -> None:
        super()._load(parts)
        ends = self._least, self._greatest = parts.number(), parts.number()
        if self.events:
            inside = (self._least <= self._columns[0]) & (self._columns[0] <= self._greatest)
            require(inside.all() and all(map(math.isfinite, ends)), "values between the extremes")
        else:
            require(ends == (math.inf, -math.inf), "no extremes")

    def guarantee(self, confidence: float = DEFAULT_CONFIDENCE) -> str:
        level = self._level(confidence)
        return (
            f"a value within ±{100 * margin(self.size, level):.2g}% of the asked rank with "
            f"probability {level:g}, from a sample of {self.size:,}"
        )

    def memory(self, key_bytes: int = 32) -> int:
        return 16 * most_rows(self.size)


def _surely_sampled(share: float, size: int, confidence: float, times: int) -> int:
    """How many events, at least, a sample takes from a given share of the stream.

    Bernstein's inequality is the sharper in the tails, Hoeffding's in the middle. `times` is the
    sample's `repeats`.
    """
    limit = times * surprise(confidence)
    bernstein = math.sqrt(2 * share * (1 - share) * limit / size) + 2 * limit / (3 * size)
    hoeffding = math.sqrt(times) * margin(size, confidence)
    return max(0, math.floor(size * (share - min(bernstein, hoeffding))) + 1)


@kernel
def _extremes(numbers: Floats, least: float, greatest: float) -> tuple[float, float]:
    for number in numbers:
        least, greatest = min(least, number), max(greatest, number)
    return least + 0.0, greatest + 0.0  # −0 + 0 is 0
