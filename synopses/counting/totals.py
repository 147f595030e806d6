"""Answers from exact sums: each is rounded once, and has bounds if the numbers came rounded."""

import math
import sys
from fractions import Fraction
from typing import TypeAlias

from synopses.answer import Answer, Measure
from synopses.common.rounding import EVERY_DIGIT, ROUNDED
from synopses.common.whole import whole

TOTAL = Measure("total", "The sum of the values.", exact=True)

Sum: TypeAlias = tuple[int, int] | None  # as `ExactSums.fractions` gives it

TOO_OLD = "not known for events that were stored in format version 1"
_TOO_LARGE = "beyond the range of a float"
_MAX = int(sys.float_info.max)


def slack(least: float, greatest: float) -> int:
    """The most that any number of this range lost as it became a float, if it was whole."""
    size = max(-least, greatest)
    return int(math.ulp(size)) // 2 if size >= EVERY_DIGIT else 0


def quotient(numerator: int, denominator: int) -> float | None:
    return numerator / denominator if abs(numerator) <= _MAX * denominator else None


def total_value(total: Sum) -> float | None:
    """A whole total keeps every digit while it fits 64 bits."""
    if total is None:
        return None
    number, rest = divmod(total[0], 1 << total[1])
    return number if not rest and abs(number) < 2**63 else quotient(total[0], 1 << total[1])


def total_answer(total: Sum, error: int) -> Answer:
    if total is None:
        return unknown(TOTAL, TOO_OLD)
    if not error:
        return exact(TOTAL, total_value(total))
    middle = Fraction(total[0], 1 << total[1])
    return between(TOTAL, total_value(total), middle - error, middle + error)


def unknown(measure: Measure, why: str) -> Answer:
    return Answer(measure.name, None, None, None, None, note=why)


def exact(measure: Measure, value: float | None) -> Answer:
    return unknown(measure, _TOO_LARGE) if value is None else Answer.exact(measure.name, value)


def between(measure: Measure, value: float | None, lower: Fraction, upper: Fraction) -> Answer:
    if value is None:
        return unknown(measure, _TOO_LARGE)
    bounds = _outwards(lower, -math.inf), _outwards(upper, math.inf)
    return Answer(measure.name, value, *bounds, 1.0, note=ROUNDED)


def _outwards(bound: Fraction, towards: float) -> float | None:
    if abs(bound) >= _MAX:
        return None
    nearest = float(bound)
    outside = nearest <= bound if towards < 0 else nearest >= bound
    return whole(nearest if outside else math.nextafter(nearest, towards))
