"""A sample of the last w events, drawn from a larger backing sample."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Self

import numpy as np

from synopses.answer import Answer, Measure
from synopses.base import DEFAULT_CONFIDENCE
from synopses.common.alike import repeats, widened
from synopses.common.backlog import most_rows
from synopses.common.lottery import smallest
from synopses.common.redraw import as_words, fresh_lots, needs_fresh_lots
from synopses.common.shares import FRACTION, fraction, margin
from synopses.compiled import Hashes
from synopses.keys import Keys
from synopses.sampling.window import Sample, WindowSample

SAMPLE_SIZE = Measure("sample_size", "Events in the sample.", exact=True)

_C = 2  # the paper's constant: the larger, the rarer a short sample


class BackingSample(WindowSample):
    """k of the last w events, without replacement.

    Keeps each event with probability 2ck·ln(w)/w until it expires, and draws k from those. A full
    window all but surely has from k to 4ck·ln(w) of them. Early on it has fewer, and says so.
    Babcock, Datar and Motwani, "Sampling from a moving window over streaming data", 2002.

    >>> recent = BackingSample(size=3, last=100)
    >>> recent.update(["old"] * 1000 + ["new"] * 100)
    >>> recent.items()
    ['new', 'new', 'new']
    """

    algorithm = "backing"
    measures = (FRACTION, SAMPLE_SIZE)

    def _expected(self) -> float:
        """The events of a full window that are kept on average, were there enough of them."""
        return float(2 * _C * self.settings.size * math.log(max(self.settings.last, 2)))

    def _highest(self) -> np.uint64:
        """The highest lot that keeps an event."""
        return np.uint64(min(int(self._expected() / self.settings.last * 2**64), 2**64 - 1))

    def _apply(self, keys: Keys, draws: Hashes) -> None:
        whole = self._clock + len(keys) <= self._spare()
        bar = np.uint64(2**64 - 1) if whole else self._highest()
        first = len(draws) - self.settings.last  # the window's first row, counted in the batch
        staying = np.flatnonzero((self._positions > self._clock + first) & (self._words <= bar))
        coming = np.flatnonzero(draws[max(first, 0) :] <= bar) + max(first, 0) + self._held()
        self._advance(np.concatenate((staying, coming)), keys, draws)

    def _spare(self) -> int:
        """Without ids a merge draws lots again, so up to this many events are all held."""
        return min(int(self._expected()), self.settings.last) if self._history else 0

    def _most_merged(self) -> int:
        return max(super()._most_merged(), self._spare())

    def _merge(self, other: Self) -> None:
        theirs = other._merged.population + min(other._clock, self.settings.last)
        if not needs_fresh_lots(self, other) or other._held() + len(other._merged.keys) < theirs:
            super()._merge(other)
            return
        keys = other._keys.pick(np.arange(theirs), other._merged.keys)
        words, ours = as_words(fresh_lots(self, other, theirs)), self._merged
        total = ours.population + theirs
        if len(ours.keys) == ours.population and total <= self._spare():
            keys = ours.keys.pick(np.arange(total), keys)
            self._merged = Sample(np.concatenate((ours.priorities, words)), keys, total)
        else:
            self._merged = self._pool(ours, Sample(words, keys, theirs))

    def _pool(self, first: Sample, second: Sample) -> Sample:
        return super()._pool(self._lucky(first), self._lucky(second))

    def _lucky(self, sample: Sample) -> Sample:
        rows = smallest(sample.priorities, self.settings.size)
        rows = rows[sample.priorities[rows] <= self._highest()]
        origins = None if sample.origins is None else sample.origins[rows]
        return Sample(sample.priorities[rows], sample.keys[rows], sample.population, origins)

    def _redrawn(self, other: Self) -> Sample:
        theirs = other._sample()
        full = len(theirs.keys) == self.settings.size  # its last marks the threshold for the others
        bar = theirs.priorities[-1] if full else self._highest()
        words = as_words(fresh_lots(self, other, len(theirs.keys)) * (int(bar) / 2**64))
        return theirs.with_priorities(np.append(words[:-1], bar) if full else words)

    def _answers(self, confidence: float) -> Iterable[Answer]:
        sample = self._sample()
        yield self._noted(Answer.exact(SAMPLE_SIZE.name, len(sample.keys)), sample)

    def _ask(self, question: Mapping[str, str], confidence: float) -> Iterable[Answer]:
        sample, item = self._sample(), question["item"]
        answer = fraction(item, sample.hits(item), len(sample.keys), sample.population, confidence)
        yield self._noted(widened(answer, len(sample.keys), repeats(sample.origins)), sample)

    def _noted(self, answer: Answer, sample: Sample) -> Answer:
        size, wanted = len(sample.keys), min(self.settings.size, sample.population)
        if size >= wanted:
            return answer
        return replace(answer, note=f"the sample is short: {size:,} of {wanted:,} events")

    def guarantee(self, confidence: float = DEFAULT_CONFIDENCE) -> str:
        size = self.settings.size
        return (
            f"a uniform sample of {size:,} of {self._window()}; unless it is short, "
            f"a fraction is within ±{margin(size, confidence):.2g} with probability {confidence:g}"
        )

    def memory(self, key_bytes: int = 32) -> int:
        held = min(math.ceil(2 * self._expected()), self.settings.last)
        return int(most_rows(held) + max(held, self.settings.size)) * (key_bytes + 48)
