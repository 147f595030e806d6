"""For each group, the exact sum of floats or of their squares, as one long fixed-point number.

Every float is a whole number of 2⁻¹⁰⁷⁴, to which it adds three digits of 32 bits, and its square
five. A group keeps only the digits that it has touched, each in 64 bits, so that carries can wait.
"""

import numpy as np

from synopses.compiled import Bytes, Floats, Integers, inline, kernel, prefetch
from synopses.serial import Parts, require
from synopses.tables.loops import AHEAD, bare_kernel, i64, subroutine
from synopses.tables.packing import pack, unpack
from synopses.tables.ragged import MARK, ROOM, SIZE, START, USED, Heads, Ragged, move

UNIT_BITS = 1074
DIGITS = 70  # of a sum: enough for 2⁶³ of the largest float. A sum of squares has twice as many.

LOWEST = MARK  # the place of a row's first digit, or UNKNOWN
UNKNOWN = -1

_LOW, _HALF = 2**32 - 1, 2**31
_MAX_WAITING = 2**26  # additions before a carry: each is below 2³⁵, so no digit passes 2⁶¹


class ExactSums(Ragged):
    """Of the numbers' first or second `power`. Settled, a digit is from −2³¹ to below 2³¹.

    >>> sums = ExactSums(power=1)
    >>> sums.resize(1)
    >>> sums.add(np.zeros(3, np.int64), np.array([1e300, 0.75, -1e300]))
    >>> sums.settle()
    >>> [numerator / 2**shift for numerator, shift in sums.fractions()]
    [0.75]
    """

    __slots__ = ("_power", "_waiting")

    def __init__(self, power: int) -> None:
        super().__init__(width=1)
        self._power, self._waiting = power, 0

    def add(self, groups: Integers, numbers: Floats) -> None:
        for at in range(0, len(groups), _MAX_WAITING):
            some, words = groups[at : at + _MAX_WAITING], numbers[at:].view(np.int64)
            self._wait(len(some))
            self.run(_add, len(some), some, words, self._power == 2)

    def merge(self, other: "ExactSums", sources: Integers, targets: Integers) -> None:
        self._wait(len(sources))
        self.run(_merge, len(sources), other.heads, other.cells, sources, targets)

    def _wait(self, additions: int) -> None:
        if self._waiting + additions > _MAX_WAITING:
            self.settle()
        self._waiting += additions

    def settle(self) -> None:
        self.run(_carry, len(self), len(self))
        self._waiting = 0

    def fractions(self) -> list[tuple[int, int] | None]:
        """Each settled sum as (n, s) for n / 2^s, where s ≥ 0; None where it is not known."""
        words, edges = _twos_complement(self.heads[: len(self)], self.cells)
        data, ends = words.tobytes(), edges.tolist()
        found: list[tuple[int, int] | None] = []
        for group, lowest in enumerate(self.heads[: len(self), LOWEST].tolist()):
            number = int.from_bytes(data[ends[group] : ends[group + 1]], "little", signed=True)
            shift = self._power * UNIT_BITS - 32 * lowest if number else 0
            fraction = (number, shift) if shift >= 0 else (number << -shift, 0)
            found.append(None if lowest == UNKNOWN else fraction)
        return found

    def save(self, start: int, stop: int) -> Bytes:
        """For each settled sum 0 if it is unknown, or else 1 + its size, its place and digits."""
        return pack(_flatten(self.heads[start:stop], self.cells))

    def load(self, parts: Parts, events: Integers) -> None:
        """Into the last rows, one for each of `events`."""
        numbers, heads = unpack(parts), self.heads[len(self) - len(events) : len(self)]
        self.expect(len(numbers))
        fits = _fill(heads, self.cells, self.ledger, numbers, events, self._power * DIGITS)
        require(fits, "a sum for each group that its events can reach")


@bare_kernel
def _add(
    heads: Heads,
    cells: Integers,
    ledger: Integers,
    first: int,
    groups: Integers,
    words: Integers,
    squared: bool,
) -> int:
    digits = cells.reshape(cells.size)
    for row in range(first, len(groups)):
        if row + 2 * AHEAD < len(groups) and len(heads) > 1024:
            prefetch(heads, groups[row + 2 * AHEAD])
            prefetch(cells, heads[groups[row + AHEAD], START])
        group, word = np.uint64(groups[np.uint64(row)]), words[np.uint64(row)]
        exponent = word >> 52 & 0x7FF
        mantissa = word & (2**52 - 1) | min(exponent, 1) << 52
        if not mantissa or heads[group, LOWEST] == UNKNOWN:
            continue
        position = max(exponent - 1, 0) << squared
        place, shift, size = position >> 5, position & 31, 5 if squared else 3
        inside = 0 <= place - heads[group, LOWEST] <= heads[group, SIZE] - size
        if not inside and not _widen(heads, cells, ledger, groups[row], place, place + size):
            return row
        at = heads[group, START] + place - heads[group, LOWEST] & _LOW  # shown not to be negative
        # With half the shift on each factor, a square has three digits by three, the top one small.
        a, b, c = _shifted(mantissa, shift >> squared)
        if squared:
            aa, ab, bb = _product(a, a), _product(a, b), _product(b, b)
            digits[at] += aa[0]
            digits[at + 1] += aa[1] + 2 * ab[0]
            middle, high = 2 * a * c, 2 * b * c
            digits[at + 2] += 2 * ab[1] + bb[0] + (middle & _LOW)
            digits[at + 3] += bb[1] + (middle >> 32) + (high & _LOW)
            digits[at + 4] += (high >> 32) + c * c
        else:
            sign = word >> 63 | 1
            digits[at] += sign * a
            digits[at + 1] += sign * b
            digits[at + 2] += sign * c
    return len(groups)


@inline
def _shifted(mantissa: int, shift: int) -> tuple[int, int, int]:
    above = mantissa >> (32 - shift)
    return mantissa << shift & _LOW, above & _LOW, above >> 32


@inline
def _product(a: int, b: int) -> tuple[int, int]:
    """The low and the high digit."""
    product = np.uint64(a) * np.uint64(b)
    return i64(product) & _LOW, i64(product >> np.uint64(32))


@subroutine
def _widen(heads: Heads, cells: Integers, ledger: Integers, group: int, low: int, end: int) -> bool:
    """Has a row take in the places from `low` up to `end`."""
    size = i64(heads[group, SIZE])
    lowest = i64(heads[group, LOWEST]) if size else low
    low, end = min(low, lowest), max(end, lowest + size)
    if end - low > heads[group, ROOM] and not move(heads, cells, ledger, group, end - low):
        return False
    start = heads[group, START]
    for place in range(end - 1, low - 1, -1):
        old = place - lowest
        cells[start + place - low, 0] = cells[start + old, 0] if 0 <= old < size else 0
    heads[group, LOWEST], heads[group, SIZE] = low, end - low
    return True


@bare_kernel
def _merge(
    heads: Heads,
    cells: Integers,
    ledger: Integers,
    first: int,
    their_heads: Heads,
    their_cells: Integers,
    sources: Integers,
    targets: Integers,
) -> int:
    for i in range(first, len(sources)):
        source, group = sources[i], targets[i]
        low, size = i64(their_heads[source, LOWEST]), i64(their_heads[source, SIZE])
        if low == UNKNOWN or heads[group, LOWEST] == UNKNOWN:
            heads[group, LOWEST], heads[group, SIZE] = UNKNOWN, 0
        elif size:
            if not _widen(heads, cells, ledger, group, low, low + size):
                return i
            at = heads[group, START] + low - heads[group, LOWEST]
            for digit in range(size):
                cells[at + digit, 0] += their_cells[their_heads[source, START] + digit, 0]
    return len(sources)


@bare_kernel
def _carry(heads: Heads, cells: Integers, ledger: Integers, first: int, groups: int) -> int:
    for group in range(first, groups):
        low, size = i64(heads[group, LOWEST]), i64(heads[group, SIZE])
        # No carry reaches 2³⁰, so a top digit below that has none of its own.
        tall = size > 0 and abs(cells[heads[group, START] + size - 1, 0]) >= 2**30
        if tall and not _widen(heads, cells, ledger, group, low, low + size + 1):
            return group
        carry = 0
        for at in range(heads[group, START], heads[group, START] + heads[group, SIZE]):
            digit = cells[at, 0] + carry + _HALF
            cells[at, 0], carry = (digit & _LOW) - _HALF, digit >> 32
    return groups


@kernel
def _twos_complement(heads: Heads, cells: Integers) -> tuple[Bytes, Integers]:
    """The sums' bytes end to end, each with a digit for its sign, and the edges between them."""
    edges = np.zeros(len(heads) + 1, np.int64)
    for group in range(len(heads)):
        edges[group + 1] = edges[group] + 4 * (heads[group, SIZE] + 1)
    data = np.empty(edges[-1], np.uint8)
    for group in range(len(heads)):
        rest = 0
        for digit in range(heads[group, SIZE] + 1):
            rest += cells[heads[group, START] + digit, 0] if digit < heads[group, SIZE] else 0
            for byte in range(4):
                data[edges[group] + 4 * digit + byte], rest = rest & 255, rest >> 8
    return data, edges


@kernel
def _flatten(heads: Heads, cells: Integers) -> Integers:
    total = 0
    for group in range(len(heads)):
        total += heads[group, SIZE] + 2
    numbers, to = np.empty(total, np.int64), 0
    for group in range(len(heads)):
        start = low = i64(heads[group, START])
        end = start + heads[group, SIZE]
        while low < end and not cells[end - 1, 0]:
            end -= 1
        while low < end and not cells[low, 0]:
            low += 1
        numbers[to] = 0 if heads[group, LOWEST] == UNKNOWN else 1 + end - low
        numbers[to + 1] = heads[group, LOWEST] + low - start if low < end else 0
        to += 2
        for at in range(low, end):
            numbers[to] = cells[at, 0] << 1 ^ cells[at, 0] >> 63  # the sign goes lowest
            to += 1
    return numbers[:to]


@bare_kernel
def _fill(
    heads: Heads, cells: Integers, ledger: Integers, numbers: Integers, events: Integers, most: int
) -> bool:
    """The reverse of `_flatten`, or False if the numbers cannot be its result."""
    at = 0
    for group in range(len(heads)):
        if at + 2 > len(numbers) or (numbers[at] != 1 and not events[group]):
            return False
        known, size, lowest = numbers[at] > 0, max(numbers[at] - 1, 0), numbers[at + 1]
        start, at = ledger[USED], at + 2
        if size > len(numbers) - at or lowest > most - size:
            return False
        for digit in range(size):
            if numbers[at + digit] > _LOW:
                return False
            cells[start + digit, 0] = numbers[at + digit] >> 1 ^ -(numbers[at + digit] & 1)
        heads[group, START], ledger[USED], at = start, start + size, at + size
        heads[group, SIZE] = heads[group, ROOM] = size
        heads[group, LOWEST] = lowest if known else UNKNOWN
    return at == len(numbers)
