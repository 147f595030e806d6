"""Distinct counts in a few kilobytes: HyperLogLog."""

import math
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from statistics import NormalDist
from typing import Annotated, Self

import numpy as np
from msgspec import Meta

from synopses import settings
from synopses.answer import Answer
from synopses.base import DEFAULT_CONFIDENCE
from synopses.compiled import Bytes, Floats, Hashes, Integers, inline, kernel, leading_zeros
from synopses.distinct.images import hll_image
from synopses.distinct.measures import DISTINCT
from synopses.exact import DistinctItems
from synopses.keys import Keys
from synopses.recount import Recount
from synopses.serial import Part, Parts, require
from synopses.tables import version_1
from synopses.tables.blocks import Blocks, Places
from synopses.tables.lone import TableSynopsis
from synopses.tables.loops import bare_kernel, i64
from synopses.tables.native import ONLY, ArrayTable
from synopses.tables.ragged import SIZE, START, Heads
from synopses.tables.sorted_rows import CHUNK, KEY, SortedRows

# A coupon is an item's level (6 bits) above its slot among 2²⁶, from which any precision follows.
_SLOT_BITS = 26
_COUPONS = 1 << _SLOT_BITS, 2**32 - 1  # the least and the greatest


class HyperLogLogTable(ArrayTable):
    """A group has a list of up to m/8 coupons, or else m registers."""

    merges_exactly = merges_in_any_order = True

    def _set_up(self) -> None:
        self._m: int = 1 << self.prototype.settings.precision
        self._lists = self._keep(SortedRows(counted=False, most=self._m // 8))
        self._registers = self._keep(Blocks(self._m))

    def _update(self, groups: Integers, keys: Keys) -> None:
        dense, row = self._registers, 0
        while row < len(groups):
            row, listed, coupons = _observe(dense.data, dense.values, groups, keys.hashes, row)
            if len(listed):
                self._promote(self._lists.add(listed, coupons))

    def _promote(self, groups: Integers) -> None:
        """From a list to registers."""
        if len(groups):
            self._registers.give(groups)
            if len(self._lists.cells):
                self._redeem(self._lists, groups, groups)
                self._lists.clear(groups)

    def _redeem(self, lists: SortedRows, sources: Integers, targets: Integers) -> None:
        registers = self._registers
        _redeem(registers.data, registers.values[targets], lists.heads, lists.cells, sources)

    def _merge(self, other: Self, sources: Integers, targets: Integers) -> None:
        mine, theirs = self._registers, other._registers
        if theirs:
            dense = theirs.values[sources] >= 0
            self._promote(np.unique(targets[dense & (mine.values[targets] < 0)]))
            _maximise(mine.data, mine.values[targets], theirs.data, theirs.values[sources])
            if dense.all():
                return
        if mine:
            dense = mine.values[targets] >= 0
            self._redeem(other._lists, sources[dense], targets[dense])
            sources, targets = sources[~dense], targets[~dense]
        self._promote(self._lists.merge(other._lists, sources, targets))

    def _settle(self) -> None:
        self._promote(self._lists.settle())

    def _counts(self, confidence: float) -> Integers:
        """Each group's value, lower and upper bound."""
        counts = np.zeros((len(self), 3), np.int64)
        if self._lists.sizes.any():
            sizes, places = np.unique(self._lists.sizes, return_inverse=True)
            counts = np.array([_count_listed(size, confidence) for size in sizes.tolist()])[places]
        if self._registers:
            dense = self._registers
            _count_dense(dense.data, dense.values, _factor(self._m, confidence), counts)
        return np.minimum(counts, self.events[:, None])

    def _answers(self, confidence: float) -> list[list[Answer]]:
        counts = self._counts(confidence).tolist()
        return [
            [Answer(DISTINCT.name, value, lower, upper, confidence)]
            for value, lower, upper in counts
        ]

    def _scores(
        self, measure: str, confidence: float, question: Mapping[str, str] | None
    ) -> Floats | None:
        if measure != DISTINCT.name:
            return None
        return self._counts(confidence)[:, 0].astype(np.float64)

    def _save(self, start: int, stop: int) -> Iterable[Part]:
        return self._lists.save(start, stop), *self._registers.save(start, stop)

    def _load(self, parts: Parts, first: int) -> None:
        self._lists.load(parts, self.events[first:], _COUPONS, self._lists.most)
        if len(registers := self._registers.load(parts, first)):
            highest = registers.max(axis=1)
            require(0 < highest.min() <= highest.max() < 64, "levels from 1 to 63")
        state = self._lists.heads, self._registers.values, self.events
        require(_one_form_each(*state, first), "a list or registers wherever there are events")

    def registers(self) -> Bytes:
        """Those of the first group, whatever its form."""
        copy = self.take(ONLY)
        if not copy._registers:
            copy._promote(ONLY)
        return copy._registers.data.ravel()


class HyperLogLog(TableSynopsis):
    """The number of distinct items, with relative standard error 1.04/√m in m = 2^precision bytes.

    An item's hash picks a register, which keeps the longest run of leading zeros that it has met.
    Up to m/8 items are listed instead, and counted almost exactly. O(1) an item;
    a merge gives the very state that one pass over both streams would.

    >>> users = HyperLogLog()
    >>> users.update([f"user{i % 50_000}" for i in range(200_000)])
    >>> users.answers()[1].holds(50_000)
    True

    Flajolet, Fusy, Gandouet and Meunier, "HyperLogLog", 2007. The estimator is from Ertl, "New
    cardinality estimation algorithms for HyperLogLog sketches", 2017.
    """

    kind, algorithm = "distinct", "hll"
    measures = (DISTINCT,)
    Table = HyperLogLogTable
    _upgrade = version_1.hll

    class Settings(settings.Settings, frozen=True):
        precision: Annotated[int, Meta(ge=4, le=21)] = 14

    def guarantee(self, confidence: float = DEFAULT_CONFIDENCE) -> str:
        error = _factor(1 << self.settings.precision, confidence) - 1
        return f"within {100 * error:.2g}% with probability {confidence:g}"

    def recount(self, answers: Sequence[Answer]) -> Recount:
        return DistinctItems()

    def memory(self, key_bytes: int = 32) -> int:
        """A list with room for twice its coupons is larger than the registers."""
        return int(2 << self.settings.precision) + 64

    def export(self) -> bytes:
        return hll_image(self.table.registers())


@lru_cache
def _factor(m: int, confidence: float) -> float:
    """The estimate's logarithm is close to normal. Few registers vary a bit more."""
    deviation = 1.04 / math.sqrt(m) * (1 + 2 / m)
    return math.exp(-NormalDist().inv_cdf((1 - confidence) / 2) * deviation)


@lru_cache(maxsize=4096)
def _count_listed(coupons: int, confidence: float) -> tuple[int, int, int]:
    """Two items share a coupon once in 3·2²⁶, so the number hidden that way is Poisson."""
    mean = coupons * (coupons - 1) / 2 / (3 << _SLOT_BITS)
    hidden, chance = 0, math.exp(-mean)
    covered = chance
    while covered < confidence and chance:
        hidden += 1
        chance *= mean / hidden
        covered += chance
    return coupons + min(round(mean), hidden), coupons, coupons + hidden


@kernel
def _count_dense(registers: Bytes, blocks: Places, factor: float, counts: Integers) -> None:
    """Fills in the value and bounds of the groups that have registers."""
    for group in range(len(counts)):
        if blocks[group] >= 0:
            value = _estimate(registers[blocks[group]])
            found = np.rint(value), np.floor(value / factor), np.ceil(value * factor)
            for column in range(3):
                counts[group, column] = min(found[column], 2.0**62)


@inline
def _estimate(levels: Bytes) -> float:
    """A harmonic mean in which Ertl's σ stands for the empty registers, so it holds from 0 up."""
    (zeros, total), m = _powers(levels), len(levels)
    empty = zeros / m
    sigma, step = empty, 1.0
    while empty:
        empty *= empty
        sigma += empty * step
        step *= 2
    return m * m / (m * sigma + total) / (2 * math.log(2)) / (1 + 1.079 / m)


@inline
def _powers(levels: Bytes) -> tuple[int, float]:
    """How many are 0, and the sum of 2^−level of the others; in integers, which vectorise."""
    zeros, highest, high, low = np.uint32(0), np.uint8(0), 0, 0
    for slot in range(len(levels)):
        zeros, highest = np.uint32(zeros + (levels[slot] == 0)), max(highest, levels[slot])
    for slot in range(len(levels)):
        high += 2**31 >> (levels[slot] & 63)
    for slot in range(len(levels) if highest > 31 else 0):
        low += i64(np.uint64(2**63) >> np.uint64(levels[slot] & 63)) & (2**32 - 1)
    return i64(zeros), (high - (i64(zeros) << 31)) * 2.0**-31 + low * 2.0**-63


@inline
def _raise(registers: Bytes, block: int, slot: int, level: int) -> None:
    at = np.uint64(block), np.uint64(slot & (registers.shape[1] - 1))
    registers[at] = max(registers[at], level)


@kernel
def _observe(
    registers: Bytes, blocks: Places, groups: Integers, hashes: Hashes, first: int
) -> tuple[int, Integers, Integers]:
    """Returns the next row, and a chunk of groups that have no registers with their coupons."""
    most = min(len(groups), CHUNK)
    listed, coupons, size = np.empty(most, np.int64), np.empty(most, np.int64), 0
    for row in range(np.uint64(first), np.uint64(len(groups))):
        slot = i64(hashes[row, 0]) & (2**_SLOT_BITS - 1)
        level = min(leading_zeros(hashes[row, 1]), 62) + 1
        block = blocks[np.uint64(groups[row])] if len(registers) else -1
        if block >= 0:
            _raise(registers, block, slot, level)
        elif size == most:
            return i64(row), listed, coupons
        else:
            listed[size], coupons[size] = groups[row], level << _SLOT_BITS | slot
            size += 1
    return len(groups), listed[:size], coupons[:size]


@bare_kernel
def _redeem(
    registers: Bytes, blocks: Places, heads: Heads, cells: Integers, lists: Integers
) -> None:
    for i in range(len(lists)):
        start = heads[lists[i], START]
        for at in range(start, start + heads[lists[i], SIZE]):
            _raise(registers, i64(blocks[i]), cells[at, KEY], cells[at, KEY] >> _SLOT_BITS)


@bare_kernel
def _maximise(registers: Bytes, blocks: Places, theirs: Bytes, their_blocks: Places) -> None:
    for i in range(len(blocks)):
        if their_blocks[i] >= 0:
            into, source = registers[blocks[i]], theirs[their_blocks[i]]
            for slot in range(len(into)):
                into[slot] = max(into[slot], source[slot])


@bare_kernel
def _one_form_each(heads: Heads, blocks: Places, events: Integers, first: int) -> bool:
    wrong = False
    for group in range(first, len(events)):
        wrong |= (heads[group, SIZE] > 0) + (blocks[group] >= 0) != (events[group] > 0)
    return not wrong
