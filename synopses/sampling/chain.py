"""Chain sampling: a sample of the last w events in memory that does not grow with w."""

import math
from collections.abc import Iterable, Mapping
from typing import Self

import numpy as np

from synopses.answer import Answer
from synopses.base import DEFAULT_CONFIDENCE
from synopses.common.backlog import most_rows
from synopses.common.hashing import derive, unit
from synopses.common.redraw import fresh_lots
from synopses.common.shares import FRACTION, margin, share_bounds
from synopses.compiled import Hashes, Integers, inline, kernel
from synopses.keys import Keys
from synopses.sampling.window import Sample, WindowSample
from synopses.serial import Part, Parts, require

# Each chain takes three independent lots from an event's word.
_RESTART, _SUCCESSOR, _PRIORITY = range(3)


class ChainSample(WindowSample):
    """k independent draws, with replacement, from the last w events.

    Event t starts a chain anew with probability 1/min(t, w+1). Each member of a chain picks its
    successor from the w events after it, and when the head expires the next takes over. (With
    1/min(t, w), as often printed, new events are drawn too often.) A chain has O(1) members on
    average and O(log w) with high probability. Babcock, Datar and Motwani, "Sampling from a
    moving window over streaming data", 2002.

    >>> recent = ChainSample(size=3, last=100)
    >>> recent.update(["old"] * 1000 + ["new"] * 100)
    >>> recent.items()
    ['new', 'new', 'new']
    """

    algorithm = "chain"

    def _clear(self) -> None:
        super()._clear()
        # A row a chain: how many members it has, and the position at which it next starts anew.
        self._chains: Integers = np.empty((0, 2), np.int64)

    def _apply(self, keys: Keys, draws: Hashes) -> None:
        if not self._clock:
            self._chains = np.tile([0, 1], (self.settings.size, 1))
        rows = _follow(
            self._chains, self._positions, self._words, draws, self._clock, self.settings.last
        )
        self._advance(rows, keys, draws)

    def _merge(self, other: Self) -> None:
        super()._merge(other)
        if not self.events:
            self._chains = other._chains.copy()

    def _redrawn(self, other: Self) -> Sample:
        """Parts that were sampled alike do no harm: each chain is one draw, from one of them."""
        _, keys, population, _ = other._sample()
        priorities = np.abs(np.log(fresh_lots(self, other, len(keys)))) / population
        return Sample(priorities.view(np.uint64), keys, population)

    def _winners(self, first: Hashes, second: Hashes) -> Integers:
        return np.arange(len(first)) + len(first) * (second < first)

    def _draw(self) -> tuple[Hashes, Integers]:
        heads = self._chains[:, 0].cumsum() - self._chains[:, 0]
        return _priorities(self._words[heads], min(self._clock, self.settings.last)), heads

    def _ask(self, question: Mapping[str, str], confidence: float) -> Iterable[Answer]:
        sample, labels = self._sample(), dict(question)
        if not sample.population:
            return [Answer.exact(FRACTION.name, None, labels)]
        hits, size = sample.hits(question["item"]), len(sample.keys)
        bounds = share_bounds(hits, size, confidence)
        return [Answer(FRACTION.name, hits / size, *bounds, confidence, labels)]

    def _save(self) -> Iterable[Part]:
        return *super()._save(), self._chains

    def _load(self, parts: Parts) -> None:
        super()._load(parts)
        size, held = self.settings.size, len(self._positions)
        self._chains = parts.array(np.int64, 2 * size if self._clock else 0).reshape(-1, 2)
        lengths, restarts = self._chains.T
        require(((lengths > 0) & (lengths <= held)).all(), "a head for each chain")
        require(lengths.sum() == held, "chain lengths that add up")
        require((restarts > self._clock).all(), "restarts that are yet to come")
        lasts = lengths.cumsum() - 1
        due = _successors(self._positions[lasts], self._words[lasts], self.settings.last)
        require((due > self._clock).all(), "successors that are yet to come")
        merged = self._merged
        require(len(merged.keys) == (size if merged.population else 0), "a draw for each chain")

    def guarantee(self, confidence: float = DEFAULT_CONFIDENCE) -> str:
        size = self.settings.size
        return (
            f"{size:,} independent draws from {self._window()}; "
            f"a fraction is within ±{margin(size, confidence):.2g} with probability {confidence:g}"
        )

    def memory(self, key_bytes: int = 32) -> int:
        size: int = self.settings.size
        members = 3 * size + 32  # a chain has fewer than 3 on average
        return (most_rows(members) + size) * (key_bytes + 48) + 16 * size


@inline
def _lot(word: np.uint64, chain: int, purpose: int) -> float:
    """A number in (0, 1]."""
    return 1.0 - unit(derive(word, 3 * chain + purpose))


@inline
def _successor(position: int, word: np.uint64, chain: int, last: int) -> int:
    return position + math.ceil(_lot(word, chain, _SUCCESSOR) * last)


@inline
def _next_restart(position: int, word: np.uint64, chain: int, last: int) -> int:
    """Skips the events that fail their 1/min(t, w+1) chance, instead of tossing a coin for each.

    None up to s wins with probability t/s while the window fills, and w/(w+1) of that for each
    event afterwards.
    """
    lot = _lot(word, chain, _RESTART)
    if position < lot * (last + 1):
        return int(position / lot) + 1
    lot = min(1.0, lot * (last + 1) / min(position, last + 1))
    return max(position, last + 1) + 1 + int(-math.log(lot) / math.log1p(1 / last))


@kernel
def _follow(
    chains: Integers, positions: Integers, words: Hashes, draws: Hashes, clock: int, last: int
) -> Integers:
    """Takes each chain through the batch; returns the rows of their members, chain by chain."""
    now, held = clock + len(draws), len(positions)
    rows: list[int] = []
    start = 0
    for chain in range(len(chains)):
        end, before = start + chains[chain, 0], len(rows)
        due = chains[chain, 1]
        if due > now:
            for row in range(start, end):
                if positions[row] > now - last:
                    rows.append(row)
            due = _successor(positions[end - 1], words[end - 1], chain, last)
        while chains[chain, 1] <= now:
            due = chains[chain, 1]
            chains[chain, 1] = _next_restart(due, draws[due - clock - 1], chain, last)
        while due <= now:
            if due > now - last:
                rows.append(held + due - clock - 1)
            due = _successor(due, draws[due - clock - 1], chain, last)
        chains[chain, 0], start = len(rows) - before, end
    return np.array(rows)


@kernel
def _successors(positions: Integers, words: Hashes, last: int) -> Integers:
    due = np.empty(len(words), np.int64)
    for chain in range(len(words)):
        due[chain] = _successor(positions[chain], words[chain], chain, last)
    return due


@kernel
def _priorities(words: Hashes, population: int) -> Hashes:
    """Exponential at the rate `population`: a window wins a chain in proportion to its size."""
    priorities = np.empty(len(words), np.float64)
    for chain in range(len(words)):
        priorities[chain] = abs(math.log(_lot(words[chain], chain, _PRIORITY))) / population
    return priorities.view(np.uint64)  # positive floats sort as their bits do
