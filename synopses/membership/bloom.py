"""Whether a key has been seen, in about ten bits a key."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Annotated, Any, Self

import numpy as np
from msgspec import Meta
from numpy.typing import NDArray

from synopses import settings
from synopses.answer import Answer, Measure
from synopses.base import DEFAULT_CONFIDENCE
from synopses.common.backlog import Backlogged, most_rows
from synopses.common.hashing import mix, unit
from synopses.compiled import Bytes, Flags, Hashes, inline, kernel
from synopses.exact import ItemFrequencies
from synopses.keys import Keys
from synopses.recount import Recount
from synopses.serial import Part, Parts, require

MEMBER = Measure(
    "member", "1 if the item has probably been seen, 0 if it has not.", ("item",), trend="counts"
)
FALSE_POSITIVE_RATIO = Measure(
    "false_positive_ratio",
    "Chance that an unseen item passes the filter.",
    exact=True,
    trend="rises",
)

MAX_BITS, MAX_HASHES = 2**32, 64
DEFAULT_CAPACITY, DEFAULT_RATE = 100_000, 0.01

_SORTED_A_KEY = 128  # positions that may be sorted again for each waiting key

Positions = NDArray[np.uint32]
_NO_POSITIONS: Positions = np.empty(0, np.uint32)


def false_positive_rate(keys: int, bits: int, hashes: int) -> float:
    """What to expect of a filter that holds so many keys.

    >>> [round(false_positive_rate(1, 8, hashes), 4) for hashes in (1, 6)]
    [0.1175, 0.0216]
    """
    return (1 - math.exp(-hashes * keys / bits)) ** hashes


class BloomFilter(Backlogged):
    """Never denies a key that it has seen; admits another with probability (1 − e^(−km/b))^k.

    Each of m keys sets k of b bits, and a merge is their union. While few are set it holds their
    positions instead. Bloom, "Space/time trade-offs in hash coding with allowable errors", 1970.

    >>> senders = BloomFilter(capacity=1000, false_positive_rate=0.01)
    >>> senders.update(["ann", "bob"])
    >>> senders.contains(["ann", "eve"]).tolist()
    [True, False]
    """

    kind, algorithm = "membership", "bloom"
    measures = (FALSE_POSITIVE_RATIO, MEMBER)
    question = ("item",)

    class Settings(settings.Settings, frozen=True):
        capacity: Annotated[int, Meta(ge=1, le=MAX_BITS)] | None = None
        false_positive_rate: Annotated[float, Meta(ge=1e-18, lt=1)] | None = None
        bits: Annotated[int, Meta(ge=1, le=MAX_BITS)] | None = None
        hashes: Annotated[int, Meta(ge=1, le=MAX_HASHES)] | None = None

        def __post_init__(self) -> None:
            by_aim, by_size = self.capacity or self.false_positive_rate, self.bits or self.hashes
            if by_size and (by_aim or not (self.bits and self.hashes)):
                raise ValueError("give capacity and false_positive_rate, or bits and hashes")
            if (bits := self.layout()[0]) > MAX_BITS:
                most = (self.capacity or DEFAULT_CAPACITY) * MAX_BITS // bits
                raise ValueError(
                    f"capacity must be at least 1 and at most {most:,} at this "
                    f"false_positive_rate: a filter has at most {MAX_BITS:,} bits"
                )

        def layout(self) -> tuple[int, int]:
            """Bits and hashes: as given, or the fewest that keep the rate at capacity."""
            if self.bits and self.hashes:
                return self.bits, self.hashes
            rate = self.false_positive_rate or DEFAULT_RATE
            hashes = max(1, round(-math.log2(rate)))
            bits_a_key = -hashes / math.log1p(-(rate ** (1 / hashes)))
            return math.ceil((self.capacity or DEFAULT_CAPACITY) * bits_a_key), hashes

    def shape(self) -> dict[str, Any]:
        return {"bits": self.bits, "hashes": self.hashes}

    def _clear(self) -> None:
        super()._clear()
        self.bits: int
        self.hashes: int
        self.bits, self.hashes = self.settings.layout()
        self._few = _NO_POSITIONS  # in order; in use until there is a bitmap
        self._bitmap: Bytes | None = None

    def _held(self) -> int:
        return len(self._few) // _SORTED_A_KEY

    def _is_few(self, positions: int) -> bool:
        return 32 * positions < self.bits

    def _update(self, keys: Keys) -> None:
        if self._bitmap is None and self._is_few(len(keys) * self.hashes):
            self._defer(keys.hashes)
        else:
            self._settle()
            _insert(self._spread(), keys.hashes, self.bits, self.hashes)

    def _apply(self, hashes: Hashes) -> None:
        self._set(_positions(hashes, self.bits, self.hashes).ravel())

    def _set(self, positions: Positions) -> None:
        if self._bitmap is None:
            positions = np.sort(np.concatenate((self._few, positions)))
            self._few = positions[np.diff(positions, prepend=-1) > 0]
            if not self._is_few(len(self._few)):
                self._spread()
        else:
            _set_bits(self._bitmap, positions)

    def _spread(self) -> Bytes:
        """The bitmap, made now if there is none."""
        if self._bitmap is None:
            self._bitmap = np.zeros(-(-self.bits // 8), np.uint8)
            _set_bits(self._bitmap, self._few)
            self._few = _NO_POSITIONS
        return self._bitmap

    def _merge(self, other: Self) -> None:
        if other._bitmap is None:
            self._set(other._few)
        else:
            self._spread()[:] |= other._bitmap

    def contains(self, keys: Any) -> Flags:
        """Which keys of a column may have been seen. A missing key never has."""
        keys = Keys.of(keys)
        found: Flags = self._passes(keys.hashes) & keys.present
        return found

    def _passes(self, hashes: Hashes) -> Flags:
        self._settle()
        if self._bitmap is not None:
            return _test(self._bitmap, hashes, self.bits, self.hashes)
        if not len(self._few):
            return np.zeros(len(hashes), np.bool_)
        wanted = _positions(hashes, self.bits, self.hashes)
        found = self._few.take(self._few.searchsorted(wanted), mode="clip")
        return np.asarray((found == wanted).all(axis=1))

    def _ones(self) -> int:
        self._settle()
        return len(self._few) if self._bitmap is None else _count_ones(self._bitmap)

    def _ratio(self) -> float:
        return (self._ones() / self.bits) ** self.hashes

    def _answers(self, confidence: float) -> Iterable[Answer]:
        yield Answer.exact(FALSE_POSITIVE_RATIO.name, self._ratio())

    def _ask(self, question: Mapping[str, str], confidence: float) -> Iterable[Answer]:
        if not self.contains([question["item"]])[0]:
            yield Answer.exact(MEMBER.name, 0, dict(question))
        elif self._ratio() <= 1 - confidence:
            yield Answer(MEMBER.name, 1, 1, 1, confidence, dict(question))
        else:
            yield Answer(MEMBER.name, 1, 0, 1, 1.0, dict(question))

    def recount(self, answers: Sequence[Answer]) -> Recount:
        return _Members(answers)

    def _save(self) -> Iterable[Part]:
        if self._bitmap is None:
            return self._few, b""
        if not self._is_few(self._ones()):
            return b"", self._bitmap
        # A big batch of repeats made the bitmap, where small ones would not have.
        used = np.flatnonzero(self._bitmap)
        rows, bits = np.unpackbits(self._bitmap[used, None], axis=1, bitorder="little").nonzero()
        return (8 * used[rows] + bits).astype(np.uint32), b""

    def _load(self, parts: Parts) -> None:
        self._few, bitmap = parts.array(np.uint32), parts.array(np.uint8)
        require((self._few[:-1] < self._few[1:]).all(), "bit positions in order")
        require(int(self._few.max(initial=0)) < self.bits, "bit positions inside the filter")
        if len(bitmap):
            require(len(bitmap) == -(-self.bits // 8) and not len(self._few), "a whole bitmap")
            require(not int(bitmap[-1]) >> (self.bits % 8 or 8), "no bits past the end")
            self._bitmap = bitmap

    def guarantee(self, confidence: float = DEFAULT_CONFIDENCE) -> str:
        keys = self.settings.capacity or DEFAULT_CAPACITY
        if self.settings.bits:
            keys = max(1, round(self.bits * math.log(2) / self.hashes))
        rate = false_positive_rate(keys, self.bits, self.hashes)
        return f"no false negatives; {rate * 100:.2g}% false positives at {keys:,} distinct keys"

    def memory(self, key_bytes: int = 32) -> int:
        held = self.bits // 32 // _SORTED_A_KEY
        return -(-self.bits // 8) + 16 * (most_rows(held) - held)


class _Members(ItemFrequencies):
    """The recount: an item is a member if its frequency is not 0."""

    def exact(self, answer: Answer) -> float | None:
        frequency = super().exact(replace(answer, measure="frequency"))
        return None if frequency is None else int(frequency > 0)


def _count_ones(bitmap: Bytes) -> int:
    whole = len(bitmap) // 8 * 8  # words are counted several times as fast as bytes
    words, rest = bitmap[:whole].view(np.uint64), bitmap[whole:]
    return int(np.bitwise_count(words).sum()) + int(np.bitwise_count(rest).sum())


@inline
def _position(hashes: Hashes, row: int, index: int, bits: int) -> int:
    return int(unit(mix(hashes[row, 0] + np.uint64(index) * hashes[row, 1])) * bits)


@kernel
def _positions(hashes: Hashes, bits: int, count: int) -> Positions:
    positions = np.empty((len(hashes), count), np.uint32)
    for row in range(len(hashes)):
        for index in range(count):
            positions[row, index] = _position(hashes, row, index, bits)
    return positions


@kernel
def _set_bits(bitmap: Bytes, positions: Positions) -> None:
    for position in positions:
        bitmap[position >> 3] |= 1 << (position & 7)


@kernel
def _insert(bitmap: Bytes, hashes: Hashes, bits: int, count: int) -> None:
    for row in range(len(hashes)):
        for index in range(count):
            position = _position(hashes, row, index, bits)
            bitmap[position >> 3] |= 1 << (position & 7)


@kernel
def _test(bitmap: Bytes, hashes: Hashes, bits: int, count: int) -> Flags:
    found = np.empty(len(hashes), np.bool_)
    for row in range(len(hashes)):
        every = 1  # no early exit, so that the processor can wait for all the bytes at once
        for index in range(count):
            position = _position(hashes, row, index, bits)
            every &= bitmap[position >> 3] >> (position & 7)
        found[row] = every
    return found
