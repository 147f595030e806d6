"""The exact total, minimum, maximum and mean."""

import math
import sys
from collections.abc import Iterable
from fractions import Fraction
from typing import Self

import numpy as np

from synopses.answer import Answer, Measure
from synopses.base import DEFAULT_CONFIDENCE, Synopsis
from synopses.columns import NUMBER
from synopses.compiled import Floats, Integers, kernel
from synopses.serial import Part, Parts, require
from synopses.whole import whole

TOTAL = Measure("total", "The sum of the values.", exact=True)
MINIMUM = Measure("minimum", "The least value.", exact=True)
MAXIMUM = Measure("maximum", "The greatest value.", exact=True)
MEAN = Measure("mean", "The mean of the values.", exact=True)

_UNIT_BITS = 1074  # every float is a whole number of 2⁻¹⁰⁷⁴
_DIGITS = 68  # of 32 bits: enough for 2⁶³ of the largest float, and a sign
_NOTHING: Floats = np.empty(0)


class Stats(Synopsis):
    """Total, minimum, maximum and mean. The sum is kept exactly, and rounded only when read.

    It is one long fixed-point number, to which a float adds three digits, so nothing overflows or
    cancels and the order does not matter. O(1) an item, in 560 bytes.

    >>> amounts = Stats()
    >>> amounts.update([1e308, 1e308, 0.5, -1e308, -1e308])
    >>> {answer.measure: answer.value for answer in amounts.answers()[1:]}
    {'total': 0.5, 'minimum': -1e+308, 'maximum': 1e+308, 'mean': 0.1}

    Neal, "Fast exact summation using small and large superaccumulators", 2015.
    """

    kind, algorithm = "stats", "exact"
    inputs = (NUMBER,)
    measures = (TOTAL, MINIMUM, MAXIMUM, MEAN)

    def _clear(self) -> None:
        self._digits = np.zeros(_DIGITS, np.int64)
        self._least, self._greatest = math.inf, -math.inf

    def _update(self, numbers: Floats) -> None:
        self._least, self._greatest = _add(self._digits, numbers, self._least, self._greatest)

    def _merge(self, other: Self) -> None:
        self._digits += other._digits
        self._least = min(self._least, other._least)
        self._greatest = max(self._greatest, other._greatest)
        self._update(_NOTHING)  # carries

    def _units(self) -> int:
        return int.from_bytes(self._digits.astype("<u4").tobytes(), "little", signed=True)

    def _answers(self, confidence: float) -> Iterable[Answer]:
        total = Fraction(self._units(), 1 << _UNIT_BITS)
        if abs(total) > sys.float_info.max:
            yield Answer(TOTAL.name, None, None, None, None, note="beyond the range of a float")
        else:
            every_digit = total.denominator == 1 and abs(total) < 2**63
            yield Answer.exact(TOTAL.name, int(total) if every_digit else float(total))
        values = self._least, self._greatest, float(total / (self.events or 1))
        for measure, value in zip((MINIMUM, MAXIMUM, MEAN), values, strict=True):
            yield Answer.exact(measure.name, whole(value) if self.events else None)

    def guarantee(self, confidence: float = DEFAULT_CONFIDENCE) -> str:
        return "exact"

    def memory(self, key_bytes: int = 32) -> int:
        return 8 * _DIGITS + 16

    def _save(self) -> Iterable[Part]:
        units = self._units()
        zeros = (units & -units).bit_length() - 1 if units else 0
        odd = units >> zeros
        digits = odd.to_bytes(odd.bit_length() // 8 + 1, "little", signed=True)
        return self._least, self._greatest, zeros, digits

    def _load(self, parts: Parts) -> None:
        self._least, self._greatest = parts.number(), parts.number()
        zeros = parts.integer(most=32 * _DIGITS)
        units = int.from_bytes(parts.blob(), "little", signed=True) << zeros
        if self.events:
            require(-math.inf < self._least <= self._greatest < math.inf, "a finite range")
        else:
            require((self._least, self._greatest) == (math.inf, -math.inf), "an empty range")
        most = self.events * int(sys.float_info.max) << _UNIT_BITS
        require(abs(units) <= most, "a total that the events can reach")
        digits = units.to_bytes(4 * _DIGITS, "little", signed=True)
        self._digits = np.frombuffer(digits, "<u4").astype(np.int64)


@kernel
def _add(digits: Integers, numbers: Floats, least: float, greatest: float) -> tuple[float, float]:
    """Adds modulo 2^(32·digits), so a negative sum is in two's complement."""
    words, low = numbers.view(np.int64), 2**32 - 1
    for row in range(len(numbers)):
        least, greatest = min(least, numbers[row] + 0.0), max(greatest, numbers[row] + 0.0)
        exponent, sign = words[row] >> 52 & 0x7FF, words[row] >> 63 | 1
        mantissa = words[row] & (2**52 - 1) | min(exponent, 1) << 52
        position = max(exponent - 1, 0)
        digit, shift = position >> 5, position & 31
        above = mantissa >> (32 - shift)
        digits[digit] += sign * (mantissa << shift & low)
        digits[digit + 1] += sign * (above & low)
        digits[digit + 2] += sign * (above >> 32)
        if row & (2**30 - 1) == 2**30 - 1:
            _carry(digits)
    _carry(digits)
    return least, greatest


@kernel
def _carry(digits: Integers) -> None:
    carry = 0
    for place in range(len(digits)):
        carry += digits[place]
        digits[place], carry = carry & (2**32 - 1), carry >> 32
