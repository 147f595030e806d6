"""What the samples of the last w events share.

Events of different partitions have no order, so "the last w" is counted in each by itself. A
synopsis slides its own window, and holds a fixed sample of the windows that were merged into it.
"""

from abc import abstractmethod
from collections.abc import Iterable
from typing import Annotated, Any, ClassVar, NamedTuple, Self

import numpy as np
from msgspec import Meta

from synopses import settings
from synopses.answer import Measure
from synopses.columns import DRAW, KEY
from synopses.common.alike import load_origins, save_origins, warn_if_repeated
from synopses.common.backlog import NO_KEYS, Backlogged, gather
from synopses.common.lottery import NO_WORDS, load_keys, occurrences, smallest
from synopses.common.redraw import lowest_lots, needs_fresh_lots
from synopses.common.shares import FRACTION
from synopses.compiled import Hashes, Integers
from synopses.keys import Keys
from synopses.serial import Part, Parts, require
from synopses.settings import Seed


class Sample(NamedTuple):
    """Events drawn from `population`. In a merge, the smaller priority wins a place."""

    priorities: Hashes
    keys: Keys
    population: int
    origins: Hashes | None = None  # None while they are the priorities

    def all_origins(self) -> Hashes:
        return self.priorities if self.origins is None else self.origins

    def with_priorities(self, priorities: Hashes) -> "Sample":
        origins = self.all_origins() if len(self.keys) < self.population else None
        return Sample(priorities, self.keys, self.population, origins)

    def hits(self, item: str) -> int:
        return int(occurrences(self.keys, item).sum())


_NOTHING = Sample(NO_WORDS, NO_KEYS, 0)
_NO_POSITIONS: Integers = np.empty(0, np.int64)


class WindowSample(Backlogged):
    """Holds some events of the window: their positions, from 1, a random word each, and keys."""

    kind = "window_sample"
    inputs = (KEY, DRAW)
    measures: ClassVar[tuple[Measure, ...]] = (FRACTION,)
    question = ("item",)

    class Settings(settings.Settings, frozen=True):
        size: Annotated[int, Meta(ge=1, le=1_000_000)] = 100
        last: Annotated[int, Meta(ge=1, le=10**12)] = 10_000
        seed: Seed = 0

    def _clear(self) -> None:
        super()._clear()
        self._clock = 0  # the position of the newest event
        self._positions, self._words, self._keys = _NO_POSITIONS, NO_WORDS, NO_KEYS
        self._merged = _NOTHING

    def _held(self) -> int:
        return len(self._positions)

    def _update(self, keys: Keys, draws: Hashes) -> None:
        self._defer(keys, draws)

    @abstractmethod
    def _apply(self, keys: Keys, draws: Hashes) -> None:
        """Decides which events stay, and tells `_advance`."""

    def _advance(self, rows: Integers, keys: Keys, draws: Hashes) -> None:
        """Keeps `rows`, which number the held events first and the batch after them."""
        arrived = np.arange(self._clock + 1, self._clock + 1 + len(keys))
        self._positions = gather(self._positions, rows, arrived)
        self._words = gather(self._words, rows, draws)
        self._keys = self._keys.pick(rows, keys)
        self._clock += len(keys)

    def _merge(self, other: Self) -> None:
        if needs_fresh_lots(self, other):
            self._merged = self._pool(self._merged, self._redrawn(other))
            warn_if_repeated(self._sample().origins)
        elif self.events:
            self._merged = self._pool(self._merged, other._sample())
        else:  # no array is ever changed in place
            self._clock, self._merged = other._clock, other._merged
            self._positions, self._words, self._keys = other._positions, other._words, other._keys

    def _redrawn(self, other: Self) -> Sample:
        """The sample of `other` with other priorities, as likely as those that it has."""
        theirs = other._sample()
        return theirs.with_priorities(lowest_lots(self, other, len(theirs.keys), theirs.population))

    def _pool(self, first: Sample, second: Sample) -> Sample:
        if not (first.population and second.population):
            return first if first.population else second
        rows = self._winners(first.priorities, second.priorities)
        priorities = gather(first.priorities, rows, second.priorities)
        population, origins = first.population + second.population, None
        if first.origins is not None or second.origins is not None:
            origins = gather(first.all_origins(), rows, second.all_origins())
        return Sample(priorities, first.keys.pick(rows, second.keys), population, origins)

    def _winners(self, first: Hashes, second: Hashes) -> Integers:
        return smallest(np.concatenate((first, second)), self.settings.size)

    def _draw(self) -> tuple[Hashes, Integers]:
        """The priorities and rows of the sample of this synopsis's own window."""
        rows = smallest(self._words, self.settings.size)
        return self._words[rows], rows

    def _sample(self) -> Sample:
        self._settle()
        priorities, rows = self._draw()
        own = Sample(priorities, self._keys.pick(rows), min(self._clock, self.settings.last))
        return self._pool(own, self._merged)

    def _most_merged(self) -> int:
        return int(self.settings.size)

    def _window(self) -> str:
        """What is sampled, in the words of a guarantee."""
        return f"the last {self.settings.last:,} events of each partition and time window step"

    def items(self) -> list[Any]:
        return self._sample().keys.texts()

    def _save(self) -> Iterable[Part]:
        own, merged = (self._clock, self._positions, self._words, self._keys), self._merged
        return *own, *merged[:3], *save_origins(merged.origins)

    def _load(self, parts: Parts) -> None:
        self._clock = parts.integer(min(1, self.events), min(self.events, 2**62))
        self._positions = parts.array(np.int64)
        self._words = parts.array(np.uint64, len(self._positions))
        self._keys = load_keys(parts, len(self._positions))
        oldest = max(1, self._clock - self.settings.last + 1)
        inside = (self._positions >= oldest) & (self._positions <= self._clock)
        require(inside.all(), "positions inside the window")
        priorities = parts.array(np.uint64)
        require(len(priorities) <= self._most_merged(), "a sample of the set size")
        keys = load_keys(parts, len(priorities))
        population = parts.integer(most=self.events - self._clock)
        self._merged = Sample(priorities, keys, population, load_origins(parts, len(keys)))
