"""Quantiles with relative error: DDSketch."""

import math
import sys
from collections.abc import Iterable, Mapping, Sequence
from typing import Annotated, Any, Self

import numpy as np
from msgspec import Meta

from synopses import settings
from synopses.answer import Answer
from synopses.base import DEFAULT_CONFIDENCE, Synopsis
from synopses.columns import NUMBER
from synopses.compiled import Floats, kernel
from synopses.counters import load_counters, save_counters
from synopses.exact import Ranks
from synopses.keys import key_text
from synopses.quantiles.buckets import NO_COUNTS, NO_KEYS, BucketKeys, count_keys, merged, rises
from synopses.quantiles.measures import DEFAULT_QS, QUANTILE
from synopses.ranks import parse_q, rank
from synopses.recount import Recount
from synopses.serial import Part, Parts, require
from synopses.whole import whole

# Keys rise with the values: bucket i of either sign is _ZERO ± (_ONE + i), and _ZERO ± 1 hold
# what the cap has folded together.
_ZERO, _ONE = 2**24, 2**22

_ROUNDING = 1e-12  # more than the error of any float's logarithm
_LOG_MAX = math.log(sys.float_info.max)


class DDSketch(Synopsis):
    """The value of rank ⌊q(n−1)⌋ within a factor 1 ± ε, for values of either sign and 0.

    Bucket i counts the magnitudes in (γ^(i−1), γ^i], where γ = (1+ε)/(1−ε). Past `max_buckets`
    those nearest 0 are folded together; the default spans 34 powers of ten. O(1) an item; a merge
    gives the very state that one pass over both streams would.

    >>> latency = DDSketch()
    >>> latency.update(range(1, 1001))
    >>> [round(answer.value) for answer in latency.ask(q=0.9)]
    [907]

    Masson, Rim and Lee, "DDSketch", 2019.
    """

    kind, algorithm = "quantiles", "ddsketch"
    inputs = (NUMBER,)
    measures = (QUANTILE,)
    question = ("q",)

    class Settings(settings.Settings, frozen=True):
        epsilon: Annotated[float, Meta(ge=0.0001, lt=1)] = 0.01
        max_buckets: Annotated[int, Meta(ge=16, le=2**22)] | None = None

    def shape(self) -> dict[str, Any]:
        return {"epsilon": self.settings.epsilon, "max_buckets": self._most}

    def _clear(self) -> None:
        epsilon = self.settings.epsilon
        self._log_gamma = 2 * math.atanh(epsilon) - 10 * _ROUNDING
        self._most: int = self.settings.max_buckets or math.ceil(40 / epsilon)
        self._keys, self._counts = NO_KEYS, NO_COUNTS
        self._least, self._greatest = math.inf, -math.inf

    def _update(self, numbers: Floats) -> None:
        self._keys, self._counts, self._least, self._greatest = _count(
            self._keys, self._counts, self._least, self._greatest, numbers, 1 / self._log_gamma
        )
        if len(self._keys) > 2 * self._most:
            self._folded()

    def _folded(self) -> tuple[BucketKeys, Floats]:
        """The keys and counts under the cap. What is folded once stays so, however late it is."""
        if len(self._keys) > self._most:
            signed = self._keys.astype(np.int64) - _ZERO
            small = np.argsort(np.abs(signed), kind="stable")[: -self._most]
            self._keys[small] = _ZERO + np.sign(signed[small])
            self._keys, self._counts = merged(self._keys, self._counts, NO_KEYS, NO_COUNTS)
        return self._keys, self._counts

    def _merge(self, other: Self) -> None:
        self._keys, self._counts = merged(self._keys, self._counts, other._keys, other._counts)
        self._least = min(self._least, other._least)
        self._greatest = max(self._greatest, other._greatest)
        if len(self._keys) > 2 * self._most:
            self._folded()

    def _answers(self, confidence: float) -> Iterable[Answer]:
        return self._quantiles(DEFAULT_QS)

    def _ask(self, question: Mapping[str, str], confidence: float) -> Iterable[Answer]:
        return self._quantiles([parse_q(question["q"])])

    def _quantiles(self, qs: Sequence[float]) -> Iterable[Answer]:
        keys, counts = self._folded()
        passed = counts.cumsum()
        for q in qs:
            labels, wanted = {"q": key_text(q)}, rank(q, self.events)
            if not self.events:
                yield Answer(QUANTILE.name, None, None, None, None, labels)
            elif wanted in (0, self.events - 1):
                end = self._greatest if wanted else self._least
                yield Answer.exact(QUANTILE.name, whole(end), labels)
            else:
                yield self._bucket(keys, int(passed[:-1].searchsorted(wanted, "right")), labels)

    def _bucket(self, keys: BucketKeys, place: int, labels: dict[str, str]) -> Answer:
        signed, note = int(keys[place]) - _ZERO, None
        if abs(signed) == 1:
            sizes = np.abs(keys.astype(np.int64) - _ZERO)
            _, _, top = self._magnitudes(int(sizes[sizes > 1].min(initial=_ZERO)))
            span, note = (0.0, top / 2, top), "folded near 0: raise max_buckets"
        else:
            span = self._magnitudes(abs(signed)) if signed else (0.0, 0.0, 0.0)
        lower, value, upper = sorted(
            whole(min(max(math.copysign(size, signed), self._least), self._greatest))
            for size in span
        )
        return Answer(QUANTILE.name, value, lower, upper, 1.0, labels, note)

    def _magnitudes(self, size: int) -> tuple[float, float, float]:
        """A bucket's start, the point that is within ε of all of it, and its end."""
        end = (size - _ONE) * self._log_gamma
        start = end - self._log_gamma
        middle = end - math.log((1 + math.exp(self._log_gamma)) / 2)
        return _exp(start - _ROUNDING), _exp(middle), _exp(end + _ROUNDING)

    def guarantee(self, confidence: float = DEFAULT_CONFIDENCE) -> str:
        error = 100 * self.settings.epsilon
        return f"within {error:g}% of the true value while {self._most:,} buckets are enough"

    def recount(self, answers: Sequence[Answer]) -> Recount:
        return Ranks(answers)

    def memory(self, key_bytes: int = 32) -> int:
        return 12 * 2 * self._most

    def _save(self) -> Iterable[Part]:
        keys, counts = self._folded()
        return self._least, self._greatest, keys, *save_counters(counts)

    def _load(self, parts: Parts) -> None:
        self._least, self._greatest = parts.number(), parts.number()
        self._keys = keys = parts.array(np.uint32)
        self._counts = load_counters(parts, 1, self.events, len(keys))
        require(rises(keys), "buckets in order")
        require(len(keys) <= self._most + 3, "no more buckets than the cap")
        if self.events:
            require(len(keys), "a bucket")
            require(-math.inf < self._least <= self._greatest < math.inf, "a finite range")
        else:
            require((self._least, self._greatest) == (math.inf, -math.inf), "an empty range")


def _exp(power: float) -> float:
    return math.exp(power) if power < _LOG_MAX else sys.float_info.max


@kernel
def _count(
    keys: BucketKeys, counts: Floats, least: float, greatest: float, numbers: Floats, scale: float
) -> tuple[BucketKeys, Floats, float, float]:
    batch = np.empty(len(numbers), np.uint32)
    for row in range(len(numbers)):
        number = numbers[row] + 0.0  # −0 + 0 is 0
        size = _ONE + math.ceil(math.log(abs(number)) * scale) if number else 0
        batch[row] = _ZERO + size if number > 0 else _ZERO - size
        least, greatest = min(least, number), max(greatest, number)
    keys, counts = count_keys(keys, counts, batch)
    return keys, counts, least, greatest
