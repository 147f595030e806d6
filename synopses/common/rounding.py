"""Answers about numbers that may have lost digits on their way to being floats.

A float has every whole number up to 2⁵³. From there on it stands for all that round to it, and
an answer that depends on it has bounds that hold for any of them.
"""

import math
import sys

from synopses.answer import Answer
from synopses.common.whole import whole

EVERY_DIGIT = 2**53
ROUNDED = "numbers from 2⁵³ up are rounded to 16 digits"


def below(number: float) -> float:
    """No more than any number that rounds to this one."""
    if abs(number) < EVERY_DIGIT:
        return whole(number)
    return whole(max(math.nextafter(number, -math.inf), -sys.float_info.max))


def above(number: float) -> float:
    return -below(-number)


def as_read(measure: str, number: float, labels: dict[str, str] | None = None) -> Answer:
    """The answer that is one of the stream's own numbers.

    >>> as_read("maximum", float(2**53 + 1)).holds(2**53 + 1)
    True
    """
    if abs(number) < EVERY_DIGIT:
        return Answer.exact(measure, whole(number), labels)
    return Answer(measure, whole(number), below(number), above(number), 1.0, labels or {}, ROUNDED)
