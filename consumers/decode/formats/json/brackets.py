"""Finds the end of a JSON value by its brackets and quotes alone, without checking it."""

import numpy as np

from consumers.decode.lexing import BACKSLASH, COMMA, QUOTE, byte
from consumers.decode.vectors import BLOCK, marks_in_block
from synopses.compiled import Bytes, inline, trailing_zeros

OPEN_OBJECT, CLOSE_OBJECT, OPEN_ARRAY, CLOSE_ARRAY = b"{}[]"


@inline
def value_end(data: Bytes, at: int, end: int, stop_at_bracket: bool) -> int:
    """The first comma that is outside all brackets and strings, or the end.

    With `stop_at_bracket`, just past the bracket that closes the first.
    """
    depth, quoted = 0, False
    while at < end:
        if depth and at + BLOCK <= end:
            quotes, brackets, backslashes = marks_in_block(data, at)
            if backslashes == 0:
                inside = _between(quotes) ^ -int(quoted)
                outside = brackets & ~inside
                if outside == 0:
                    at, quoted = at + BLOCK, inside >> (BLOCK - 1) & 1 == 1
                    continue
                at, quoted = at + trailing_zeros(np.uint64(outside)), False
        char = byte(data, at, end)
        if quoted:
            at, quoted = at + (char == BACKSLASH), char != QUOTE
        elif char == COMMA and not depth:
            return at
        else:
            depth += (char in (OPEN_OBJECT, OPEN_ARRAY)) - (char in (CLOSE_OBJECT, CLOSE_ARRAY))
            quoted = char == QUOTE
            if stop_at_bracket and not depth:
                return at + 1
        at += 1
    return end


@inline
def _between(quotes: int) -> int:
    """A bit for each byte from an opening quote up to its closing one (Langdale and Lemire)."""
    for shift in (1, 2, 4, 8, 16):
        quotes ^= quotes << shift
    return quotes
