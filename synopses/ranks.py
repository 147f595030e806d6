"""What a quantile is."""

import math
from fractions import Fraction

from synopses.errors import QuestionError
from synopses.keys import key_text


def parse_q(text: str) -> float:
    """The `q` of a question or a label. Raises QuestionError."""
    try:
        q = float(text)
    except ValueError:
        q = math.nan
    if not 0 <= q <= 1:
        raise QuestionError(f"q must be a number from 0 to 1, not {text!r}")
    return q


def rank(q: float, events: int) -> int:
    """⌊q(n−1)⌋, counted from 0, with q taken as the decimal that it is written as.

    >>> rank(0.29, 101), int(0.29 * 100)
    (29, 28)
    """
    return math.floor(Fraction(key_text(q)) * (events - 1))
