"""Distinct counts in a few kilobytes: HyperLogLog."""

import math
from collections.abc import Iterable, Sequence
from statistics import NormalDist
from typing import Annotated, Self, TypeAlias

import numpy as np
from msgspec import Meta
from numpy.typing import NDArray

from synopses import settings
from synopses.answer import Answer
from synopses.base import DEFAULT_CONFIDENCE, Synopsis
from synopses.compiled import Bytes, Hashes, Integers, inline, kernel, leading_zeros
from synopses.distinct.images import hll_image
from synopses.distinct.measures import DISTINCT
from synopses.exact import DistinctItems
from synopses.keys import Keys
from synopses.recount import Recount
from synopses.serial import Part, Parts, require
from synopses.sorted_set import SortedSet

# A coupon is an item's level (6 bits) above its slot among 2²⁶, from which any precision follows.
Coupons: TypeAlias = NDArray[np.uint32]

_SLOT_BITS = 26
_NO_COUPONS: Coupons = np.empty(0, np.uint32)
_CHUNK = 8192  # rows listed at a time, so that a large batch soon reaches the registers


class HyperLogLog(Synopsis):
    """The number of distinct items, with relative standard error 1.04/√m in m = 2^precision bytes.

    An item's hash picks a register, which keeps the longest run of leading zeros that it has met.
    Up to m/8 items are listed instead, in 4 bytes each, and counted almost exactly. O(1) an item;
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

    class Settings(settings.Settings, frozen=True):
        precision: Annotated[int, Meta(ge=4, le=21)] = 14

    def _clear(self) -> None:
        self._m: int = 1 << self.settings.precision
        self._state: SortedSet | Bytes = SortedSet(_NO_COUPONS)

    def _update(self, keys: Keys) -> None:
        hashes = keys.hashes
        while len(hashes) and isinstance(self._state, SortedSet):
            self._take(_coupons(hashes[:_CHUNK]))
            hashes = hashes[_CHUNK:]
        if not isinstance(self._state, SortedSet):
            _observe(self._state, hashes)

    def _take(self, coupons: Coupons) -> None:
        if isinstance(self._state, SortedSet):
            self._state.add(coupons)
            if len(self._state.settled) > self._m // 8:
                self._state = self._registers()
        else:
            _redeem(self._state, coupons)

    def _settled(self) -> SortedSet | Bytes:
        """The state in the form that the items alone decide."""
        if isinstance(self._state, SortedSet) and len(self._state.values()) > self._m // 8:
            self._state = self._registers()
        return self._state

    def _registers(self) -> Bytes:
        if not isinstance(self._state, SortedSet):
            return self._state
        registers = np.zeros(self._m, np.uint8)
        _redeem(registers, self._state.values())
        return registers

    def _merge(self, other: Self) -> None:
        if isinstance(other._state, SortedSet):
            self._take(other._state.values())
        else:
            self._state = np.maximum(self._registers(), other._state)

    def _answers(self, confidence: float) -> Iterable[Answer]:
        state = self._settled()
        if isinstance(state, SortedSet):
            counts = _count_listed(len(state.values()), confidence)
        else:
            estimate = _estimate(_levels(state).tolist(), self._m)
            factor = math.exp(self._error(confidence))
            counts = round(estimate), math.floor(estimate / factor), math.ceil(estimate * factor)
        value, lower, upper = (min(count, self.events) for count in counts)
        yield Answer(DISTINCT.name, value, lower, upper, confidence)

    def _error(self, confidence: float) -> float:
        """Of the estimate's logarithm, which is close to normal. Few registers vary a bit more."""
        deviation = 1.04 / math.sqrt(self._m) * (1 + 2 / self._m)
        return -NormalDist().inv_cdf((1 - confidence) / 2) * deviation

    def guarantee(self, confidence: float = DEFAULT_CONFIDENCE) -> str:
        error = math.expm1(self._error(confidence))
        return f"within {100 * error:.2g}% with probability {confidence:g}"

    def recount(self, answers: Sequence[Answer]) -> Recount:
        return DistinctItems()

    def memory(self, key_bytes: int = 32) -> int:
        return SortedSet.memory(self._m // 2)

    def _save(self) -> Iterable[Part]:
        state = self._settled()
        return (0, state.values()) if isinstance(state, SortedSet) else (1, state)

    def _load(self, parts: Parts) -> None:
        if parts.integer(most=1):
            self._state = parts.array(np.uint8, self._m)
            require(0 < self._state.max() < 64, "levels from 1 to 63")
        else:
            self._state = SortedSet(_NO_COUPONS)
            self._state.load(parts)
            coupons = self._state.settled
            require(len(coupons) <= self._m // 8, "a short list")
            require(not len(coupons) or coupons[0] >> _SLOT_BITS, "levels from 1 to 63")

    def export(self) -> bytes:
        return hll_image(self._registers())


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


def _estimate(levels: list[int], m: int) -> float:
    """A harmonic mean in which Ertl's σ stands for the empty registers, so it holds from 0 up."""
    empty = levels[0] / m
    sigma, step = empty, 1.0
    while empty:
        empty *= empty
        sigma += empty * step
        step *= 2
    total = m * sigma + sum(count / 2**level for level, count in enumerate(levels) if level)
    return m * m / total / (2 * math.log(2)) / (1 + 1.079 / m)


@inline
def _level(word: np.uint64) -> int:
    return min(leading_zeros(word), 62) + 1


@kernel
def _observe(registers: Bytes, hashes: Hashes) -> None:
    for row in range(len(hashes)):
        slot = hashes[row, 0] & np.uint64(len(registers) - 1)
        registers[slot] = max(registers[slot], _level(hashes[row, 1]))


@kernel
def _coupons(hashes: Hashes) -> Coupons:
    coupons = np.empty(len(hashes), np.uint32)
    for row in range(len(hashes)):
        slot = np.int64(hashes[row, 0]) & (2**_SLOT_BITS - 1)
        coupons[row] = _level(hashes[row, 1]) << _SLOT_BITS | slot
    return coupons


@kernel
def _redeem(registers: Bytes, coupons: Coupons) -> None:
    for coupon in coupons:
        slot = coupon & (len(registers) - 1)
        registers[slot] = max(registers[slot], coupon >> _SLOT_BITS)


@kernel
def _levels(registers: Bytes) -> Integers:
    counts = np.zeros(64, np.int64)
    for level in registers:
        counts[level] += 1
    return counts
