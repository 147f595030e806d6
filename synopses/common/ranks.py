"""What a quantile is."""

import math
from fractions import Fraction

import numpy as np

from synopses.compiled import Integers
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


def ranks(q: float, events: Integers) -> Integers:
    """`rank` for each of many numbers of events."""
    share = Fraction(key_text(q))
    fits = share.denominator * int(events.max(initial=1)) < 2**63
    last = events - 1 if fits else events.astype(object) - 1
    return np.asarray(last * share.numerator // share.denominator, np.int64)
