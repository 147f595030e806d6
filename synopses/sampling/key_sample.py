"""All the events of a share of the keys."""

from collections.abc import Iterable, Sequence
from typing import Annotated, Any, NamedTuple, Self

import numpy as np
from msgspec import Meta

from synopses import settings
from synopses.answer import Answer, Measure
from synopses.base import DEFAULT_CONFIDENCE
from synopses.columns import KEY, Input
from synopses.common.backlog import NO_KEYS, Backlogged, most_rows
from synopses.common.hashed import OPEN, distinct, lowered, runs
from synopses.common.hashing import derive, mix
from synopses.common.lottery import NO_WORDS, load_keys
from synopses.common.shares import Size, share_bounds
from synopses.common.tally import UNWEIGHTED, Tally
from synopses.compiled import Hashes, Integers, inline, kernel
from synopses.keys import Keys
from synopses.recount import Recount
from synopses.serial import Part, Parts, require
from synopses.settings import Seed

REPEAT_FRACTION = Measure("repeat_fraction", "Share of distinct (key, field) pairs that repeat.")
SAMPLING_RATIO = Measure(
    "sampling_ratio", "Share of the keys that are sampled.", exact=True, trend="falls"
)


class Pairs(NamedTuple):
    """Counts the pairs whose priority is below `bar`, in order of their hashes."""

    bar: int
    priorities: Hashes = NO_WORDS
    pairs: Hashes = NO_WORDS
    counts: Integers = np.empty(0, np.int64)

    def plus(self, other: "Pairs", size: int) -> tuple["Pairs", Integers]:
        """At most `size` pairs of both, and their rows. `other` may be any list of pairs."""
        priorities = np.concatenate((self.priorities, other.priorities))
        pairs = np.concatenate((self.pairs, other.pairs))
        order, starts = runs(pairs)
        counts = np.add.reduceat(np.concatenate((self.counts, other.counts))[order], starts)
        rows = order[starts]
        bar = lowered(min(self.bar, other.bar), priorities[rows], size)
        kept = priorities[rows] < bar
        rows = rows[kept]
        return Pairs(bar, priorities[rows], pairs[rows], counts[kept]), rows

    def repeats(self) -> int:
        return int((self.counts > 1).sum())


class KeySample(Backlogged):
    """Keeps every event of the keys that hash below `rate`, so that repeats stay repeats.

    Past `size` distinct (key, field) pairs it lowers the rate and drops whole keys. A merge is
    exact. Leskovec, Rajaraman and Ullman, "Mining of Massive Datasets", section 4.2.

    The bounds count keys as the sampled units. No sample of keys shows that it has missed a key
    with very many pairs, so a control sample, of pairs by their own hash, widens them if need be.

    >>> searches = KeySample(rate=1)
    >>> searches.update(key=["ann", "ann", "ann", "bob"], field=["cats", "cats", "dogs", "dogs"])
    >>> round(searches.answers()[1].value, 2)
    0.33
    """

    kind, algorithm = "key_sample", "hash"
    inputs = (Input("key", "key"), KEY)
    measures = (REPEAT_FRACTION, SAMPLING_RATIO)

    class Settings(settings.Settings, frozen=True):
        rate: Annotated[float, Meta(gt=0, le=1)] = 0.1
        size: Size = 10_000
        seed: Seed = 0

    def _clear(self) -> None:
        super()._clear()
        self._sample = self._control = Pairs(min(int(self.settings.rate * 2**64), OPEN))
        self._keys = self._fields = NO_KEYS

    def _held(self) -> int:
        return max(len(self._sample.pairs), len(self._control.pairs))

    def _update(self, keys: Keys, fields: Keys) -> None:
        bars = np.uint64(self._sample.bar), np.uint64(self._control.bar)
        if len(rows := _wanted(keys.hashes, fields.hashes, self.seed, *bars)):
            self._defer(keys[rows], fields[rows])

    def _apply(self, keys: Keys, fields: Keys) -> None:
        priorities, pairs = _hash_pairs(keys.hashes, fields.hashes, self.seed)
        ones = np.ones(len(pairs), np.int64)
        control = Pairs(OPEN, pairs, pairs, ones)
        self._add(control._replace(priorities=priorities), control, keys, fields)

    def _merge(self, other: Self) -> None:
        self._add(other._sample, other._control, other._keys, other._fields)

    def _add(self, sample: Pairs, control: Pairs, keys: Keys, fields: Keys) -> None:
        self._control, _ = self._control.plus(control, self.settings.size)
        self._sample, rows = self._sample.plus(sample, self.settings.size)
        self._keys, self._fields = self._keys.pick(rows, keys), self._fields.pick(rows, fields)

    def _answers(self, confidence: float) -> Iterable[Answer]:
        self._settle()
        yield self._repeat_fraction(confidence)
        yield Answer.exact(SAMPLING_RATIO.name, self._sample.bar / 2**64)

    def _repeat_fraction(self, confidence: float) -> Answer:
        sample, control = self._sample, self._control
        share = sample.repeats() / len(sample.pairs) if len(sample.pairs) else None
        if sample.bar == OPEN or not self.events:
            return Answer.exact(REPEAT_FRACTION.name, share)
        if share is None:
            return Answer(REPEAT_FRACTION.name, None, None, None, None, note="no key is sampled")
        sizes = np.bincount(distinct(sample.priorities)[1])
        units = float(sizes.sum() ** 2 / (sizes**2).sum())  # fewer than the keys, if they differ
        by_key = share_bounds(share * units, units, confidence)
        by_pair = share_bounds(control.repeats(), len(control.pairs), confidence)
        lower, upper = min(by_key[0], by_pair[0], share), max(by_key[1], by_pair[1], share)
        return Answer(REPEAT_FRACTION.name, share, lower, upper, confidence)

    def items(self) -> list[Any]:
        self._settle()
        rows = zip(self._keys.texts(), self._fields.texts(), self._sample.counts, strict=True)
        return [{"key": key, "field": field, "events": int(n)} for key, field, n in sorted(rows)]

    def recount(self, answers: Sequence[Answer]) -> Recount:
        return _AllPairs()

    def _save(self) -> Iterable[Part]:
        yield from (self._sample.bar, self._sample.counts, self._keys, self._fields)
        yield from (self._control.bar, self._control.counts, self._control.pairs)

    def _load(self, parts: Parts) -> None:
        bar, counts = parts.integer(most=self._sample.bar), parts.array(np.int64)
        self._keys, self._fields = load_keys(parts, len(counts)), load_keys(parts, len(counts))
        hashed = _hash_pairs(self._keys.hashes, self._fields.hashes, self.seed)
        self._sample = Pairs(bar, *hashed, counts)
        bar, counts = parts.integer(most=self._control.bar), parts.array(np.int64)
        pairs = parts.array(np.uint64, len(counts))
        self._control = Pairs(bar, pairs, pairs, counts)
        for kept in (self._sample, self._control):
            require(len(kept.pairs) <= self.settings.size, "a sample within its cap")
            require((kept.pairs[:-1] < kept.pairs[1:]).all(), "distinct pairs in order")
            require((kept.priorities < kept.bar).all(), "sampled pairs only")
            require((kept.counts > 0).all(), "positive counts")

    def guarantee(self, confidence: float = DEFAULT_CONFIDENCE) -> str:
        return (
            f"every event of {self.settings.rate * 100:g}% of the keys, or of fewer past "
            f"{self.settings.size:,} pairs; bounds hold with probability {confidence:g}"
        )

    def memory(self, key_bytes: int = 32) -> int:
        return most_rows(self.settings.size) * (2 * key_bytes + 104)


class _AllPairs:
    """The recount: every pair, by its hash."""

    def __init__(self) -> None:
        self._tally = Tally()

    def update(self, keys: Keys, fields: Keys) -> None:
        self._tally.add(_hash_pairs(keys.hashes, fields.hashes, 0)[1] | np.uint64(1), UNWEIGHTED)

    def memory(self) -> int:
        return self._tally.nbytes

    def exact(self, answer: Answer) -> float | None:
        if answer.measure != REPEAT_FRACTION.name or not self._tally.size:
            return None
        return float((self._tally.sorted()[1] > 1).mean())


@inline
def _hash_pair(keys: Hashes, fields: Hashes, row: int, seed: int) -> tuple[np.uint64, np.uint64]:
    """The priority of a row's key, and the hash of its pair."""
    priority = derive(keys[row, 0], seed)
    return priority, mix(priority ^ fields[row, 1])


@kernel
def _wanted(
    keys: Hashes, fields: Hashes, seed: int, key_bar: np.uint64, pair_bar: np.uint64
) -> Integers:
    rows, size = np.empty(len(keys), np.int64), 0
    for row in range(len(keys)):
        priority, pair = _hash_pair(keys, fields, row, seed)
        rows[size] = row
        size += bool((priority < key_bar) | (pair < pair_bar))
    return rows[:size]


@kernel
def _hash_pairs(keys: Hashes, fields: Hashes, seed: int) -> tuple[Hashes, Hashes]:
    priorities, pairs = np.empty(len(keys), np.uint64), np.empty(len(keys), np.uint64)
    for row in range(len(keys)):
        priorities[row], pairs[row] = _hash_pair(keys, fields, row, seed)
    return priorities, pairs
