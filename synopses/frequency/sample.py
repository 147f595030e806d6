"""The most frequent items, read off a sample."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cache
from typing import Any, NamedTuple, Self

import numpy as np

from synopses.answer import Answer
from synopses.base import DEFAULT_CONFIDENCE
from synopses.columns import DRAW, KEY, WEIGHT
from synopses.common.alike import NO_LOT, noted, repeats
from synopses.common.backlog import NO_KEYS, most_rows
from synopses.common.hashed import distinct
from synopses.common.hashing import unit
from synopses.common.lottery import Lottery, occurrences
from synopses.common.redraw import fresh_lots
from synopses.common.shares import MAX_SIZE, divergence, mean_bounds, sample_size, share_bounds
from synopses.compiled import Floats, Hashes, kernel
from synopses.exact import ItemFrequencies
from synopses.frequency.frequent import FrequentSettings, Listing, ListingSynopsis
from synopses.frequency.mass import Mass
from synopses.frequency.measures import FREQUENCY, UNLISTED
from synopses.keys import Keys
from synopses.recount import Recount
from synopses.serial import Part, Parts, require
from synopses.settings import DEFAULT_DELTA, Seed


class Scaled(NamedTuple):
    """A sampled event stands for its own weight or for `step`, whichever is more."""

    keys: Keys
    weights: Floats
    step: float  # 0 if the sample is the whole stream
    repeats: int


class Found(NamedTuple):
    item: str
    hits: int
    seen: float  # the weight of those hits
    value: float  # what they stand for


class FrequentSample(ListingSynopsis, Lottery):
    """Frequencies within εn with probability 1 − δ, from a reservoir of ln(2/δ) / 2ε² events.

    It may miss an item, so its answers carry a confidence below 1. With `weight` an event's
    priority is divided by its weight: Duffield, Lund and Thorup, "Priority sampling for
    estimation of arbitrary subset sums", 2007.

    >>> pages = FrequentSample(top=1, epsilon=0.05)
    >>> pages.update(["/", "/", "/", "/about"] * 10_000)
    >>> [(answer.labels, answer.holds(30_000)) for answer in pages.answers()[1:]]
    [({'item': '/'}, True)]
    """

    kind, algorithm = "frequent", "reservoir"
    inputs = (KEY, WEIGHT, DRAW)
    measures = (FREQUENCY, UNLISTED)
    question = ("item",)
    _blank = (NO_KEYS, np.empty(0))

    class Settings(FrequentSettings, frozen=True):
        seed: Seed = 0

        def __post_init__(self) -> None:
            super().__post_init__()
            _size(self.error, self.phi, self.delta)

        @property
        def error(self) -> float:
            """ε: a sample grows as 1/ε², so the default is wider than the counters'."""
            return self.epsilon or min(0.01, (self.phi or 1) / 2)

    @property
    def size(self) -> int:
        return _size(self.settings.error, self.settings.phi, self.settings.delta)

    def _clear(self) -> None:
        super()._clear()
        self._mass, self._weighted = Mass(), False

    def _update(self, keys: Keys, weights: Floats | None, draws: Hashes) -> None:
        self._mass.add(len(keys), weights)
        if weights is None:
            weights = np.ones(len(keys))
        elif not self._weighted:
            self._weighted = bool((weights != 1).any())
        self._offer(_priorities(draws, weights), keys, weights)

    def _merge(self, other: Self) -> None:
        super()._merge(other)
        self._mass.merge(other._mass)
        self._weighted |= other._weighted

    def _redrawn(self, other: Self) -> Hashes:
        """The last of a full sample marks the threshold, and the others stay below it."""
        lots, weights = fresh_lots(self, other, other._held()), other._columns[1]
        bar = other._priorities.view(np.float64)[-1] if len(lots) < other.events else np.inf
        with np.errstate(divide="ignore", over="ignore"):
            priorities: Floats = lots * np.minimum(1 / np.abs(weights), bar)
        if len(lots) < other.events:
            priorities[-1] = bar
        return np.maximum(priorities.view(np.uint64), np.uint64(1))

    def _lots(self, priorities: Hashes, *columns: Any) -> Hashes:
        """Less their last bits, which the weight has rounded. A weight of 0 leaves no lot."""
        with np.errstate(invalid="ignore"):
            lots: Floats = priorities.view(np.float64) * columns[1]
        return np.where(np.isfinite(lots), lots.view(np.uint64) >> np.uint64(12), NO_LOT)

    def _scaled(self) -> Scaled:
        keys, weights = self._sample()
        if len(keys) == self.events:
            step = 0.0
        elif self._weighted:  # the last event only marks the threshold
            step = 1 / float(self._priorities[-1:].view(np.float64)[0])
            keys, weights = keys[:-1], weights[:-1]
        else:
            step = self.events / len(keys)
        return Scaled(keys, weights, step, repeats(self._origins))

    def _listing(self, confidence: float) -> Listing:
        sample, least = self._scaled(), 0.0
        rows, places = distinct(sample.keys.hashes[:, 0])
        values = np.bincount(places, np.maximum(sample.weights, sample.step))
        if phi := self.settings.phi:
            # Halfway to φ − ε leaves the same room for a miss as for a false alarm.
            share = phi - self.settings.error / 2 if sample.step else phi * (1 - 2**-51)
            least = share * self._mass.total - self._mass.rounding(self.events)
        top = np.lexsort((sample.keys.hashes[rows, 0], -values))[: self.settings.most]
        top = top[(values[top] > 0) & (values[top] >= least)]
        hits, seen = np.bincount(places), np.bincount(places, sample.weights)
        counts = (each[top].tolist() for each in (hits, seen, values))
        items = map(Found, sample.keys[rows[top]].texts(), *counts)
        held = float(seen.sum())
        ranked = sorted(items, key=lambda each: (-each.value, each.item))
        listed = [self._answer(found, sample, held, confidence, chosen=True) for found in ranked]
        rival = (float(np.delete(each, top).max(initial=0)) for each in (seen, values))
        return Listing.of(listed, self._rest(sample, held, confidence, *rival), self.settings)

    def _rest(
        self, sample: Scaled, held: float, confidence: float, seen: float, value: float
    ) -> Answer:
        """Bounds on an item that has the most of what any outside the list has in the sample."""
        # A hit stands for at least one step, so none of them has had more hits than this.
        hits = round(min(len(sample.keys), value / sample.step)) if sample.step else 0
        level = 1 - (1 - confidence) / self.settings.rivals
        rival = self._answer(Found("", hits, seen, value), sample, held, level, chosen=False)
        upper, rounding = rival.upper or 0, self._mass.rounding(self.events)
        rest = self._mass.answer(UNLISTED.name, (seen, seen, upper), confidence, rounding)
        return noted(rest, sample.repeats) if sample.step else replace(rest, confidence=1.0)

    def _ask(self, question: Mapping[str, str], confidence: float) -> Iterable[Answer]:
        sample, item = self._scaled(), question["item"]
        weights = sample.weights[occurrences(sample.keys, item)]
        value = float(np.maximum(weights, sample.step).sum())
        found = Found(item, len(weights), float(weights.sum()), value)
        yield self._answer(found, sample, float(sample.weights.sum()), confidence, chosen=False)

    def _answer(
        self, found: Found, sample: Scaled, held: float, confidence: float, chosen: bool
    ) -> Answer:
        """`held` is the weight of the whole sample: what others have there is not this item's."""
        (item, hits, seen, value), times = found, sample.repeats
        if not sample.step:
            lower, upper, confidence = value, value, 1.0
        elif self._weighted:
            level = 1 - (1 - confidence) / (self.size if chosen else 1)
            means = mean_bounds(hits / times, level)
            lower, upper = (value + (n * times - hits) * sample.step for n in means)
        else:
            shares = share_bounds(hits / times, len(sample.keys) / times, confidence, chosen=chosen)
            lower, upper = (share * self.events for share in shares)
        rounding, most = self._mass.rounding(self.events), self._mass.total - held + seen
        value = min(value, most) if rounding else round(min(value, most))
        span = max(lower, seen), value, min(upper, most)
        return noted(self._mass.answer(FREQUENCY.name, span, confidence, rounding, item), times)

    def recount(self, answers: Sequence[Answer]) -> Recount:
        return ItemFrequencies(answers)

    def _save(self) -> Iterable[Part]:
        return *super()._save(), *self._mass.save(), int(self._weighted)

    def _load(self, parts: Parts) -> None:
        super()._load(parts)
        most, weights = self._mass.load(parts, self.events), self._columns[1]
        self._weighted = bool(parts.integer(most=1))
        require(((weights >= 0) & (weights <= most)).all(), "weights within the total")
        require((self._priorities.view(np.float64) > 0).all(), "positive priorities")

    def guarantee(self, confidence: float = DEFAULT_CONFIDENCE) -> str:
        return (
            f"with probability {self._level(confidence):g}, {self.settings.listing()}a count "
            f"within ±{100 * self.settings.error:g}% of the total (with weights, about twice "
            f"that), from a sample of {self.size:,}"
        )

    def memory(self, key_bytes: int = 32) -> int:
        return most_rows(self.size) * (key_bytes + 48)


@cache
def _size(epsilon: float, phi: float | None, delta: float | None) -> int:
    """Hoeffding's size, or more if that is needed to tell all items at φ from all below φ − ε."""
    size = max(2, sample_size(epsilon, delta))
    if phi:
        cut, low = phi - epsilon / 2, phi - epsilon
        chances = 1 / phi + 2 / low + 1  # the frequent items, and bundles of the rare ones
        gap = min(divergence(cut, phi), divergence(cut, low))
        size = max(size, math.ceil(math.log(chances / (delta or DEFAULT_DELTA)) / gap))
    if size > MAX_SIZE:
        raise ValueError(
            f"epsilon must be larger than {epsilon!r} for this phi: it takes a sample of "
            f"{size:,} events, and one holds at most {MAX_SIZE:,}"
        )
    return size


@kernel
def _priorities(draws: Hashes, weights: Floats) -> Hashes:
    priorities = np.empty(len(draws), np.float64)
    for row in range(len(draws)):
        priorities[row] = (1.0 - unit(draws[row])) / abs(weights[row])
    return priorities.view(np.uint64)  # positive floats sort as their bits do
