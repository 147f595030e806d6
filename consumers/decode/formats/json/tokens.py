"""JSON's strings, numbers and literals (RFC 8259). Each step gives the next position, or FAILED.

NaN and Infinity are numbers too, since Python and Jackson write them.
"""

import numpy as np

from consumers.decode.cells import ESCAPED, INTEGER, NULL, NUMBER, TEXT
from consumers.decode.lexing import (
    BACKSLASH,
    FAILED,
    MINUS,
    PLUS,
    POINT,
    QUOTE,
    ZERO,
    byte,
    is_digit,
    lower,
    skip_character,
    skip_digits,
    skip_plain,
)
from synopses.compiled import Bytes, inline, kernel

_A, _E, _F, _N, _T, _U, _CAPITAL_N = b"aefntuN"
_TRUE, _FALSE, _NULL, _NAN, _INFINITY = (
    int.from_bytes(word, "little") for word in (b"true", b"false", b"null", b"NaN", b"Infinity")
)

# What the letter after a backslash stands for; 0 if nothing.
_ESCAPES = np.zeros(256, np.uint8)
_ESCAPES[list(b'"\\/bfnrt')] = list(b'"\\/\b\f\n\r\t')


@inline
def skip_string(data: Bytes, at: int, end: int) -> tuple[int, int]:
    """From just inside a string to just past it, and its tag."""
    tag = TEXT
    while at != FAILED:
        at = skip_plain(data, at, end)
        char = byte(data, at, end)
        if char == QUOTE:
            return at + 1, tag
        if char == BACKSLASH:
            at, tag = _skip_escape(data, at, end), ESCAPED
        else:
            at = skip_character(data, at, end)
    return FAILED, tag


@inline
def _skip_escape(data: Bytes, at: int, end: int) -> int:
    letter = byte(data, at + 1, end)
    if letter == _U:
        return at + 6 if _code_unit(data, at, end) >= 0 else FAILED
    return at + 2 if _ESCAPES[letter & 0xFF] else FAILED


@inline
def _code_unit(data: Bytes, at: int, end: int) -> int:
    """The four hexadecimal digits of the escape at a position, or -1."""
    unit = 0
    for i in range(at + 2, at + 6):
        char = byte(data, i, end)
        if is_digit(char):
            unit = unit * 16 + char - ZERO
        elif _A <= lower(char) <= _F:
            unit = unit * 16 + lower(char) - _A + 10
        else:
            return -1
    return unit


@inline
def skip_number(data: Bytes, start: int, end: int) -> tuple[int, int]:
    first = start + (byte(data, start, end) == MINUS)
    at, tag = skip_digits(data, first, end), INTEGER
    if at == first:
        return _skip_word(data, first, end, _INFINITY), NUMBER
    if byte(data, first, end) == ZERO:
        if at > first + 1:
            return FAILED, tag
        if first > start:  # the key of -0 is 0
            tag = NUMBER
    if byte(data, at, end) == POINT:
        first = at + 1
        at, tag = skip_digits(data, first, end), NUMBER
    if at > first and lower(byte(data, at, end)) == _E:
        sign = byte(data, at + 1, end)
        first = at + 1 + ((sign == PLUS) | (sign == MINUS))
        at, tag = skip_digits(data, first, end), NUMBER
    return at if at > first else FAILED, tag


@inline
def skip_literal(data: Bytes, at: int, end: int) -> tuple[int, int]:
    first = byte(data, at, end)
    if first < _A:
        return _skip_word(data, at, end, _NAN if first == _CAPITAL_N else _INFINITY), NUMBER
    word = _TRUE if first == _T else _NULL if first == _N else _FALSE
    return _skip_word(data, at, end, word), NULL if first == _N else TEXT


@inline
def _skip_word(data: Bytes, at: int, end: int, word: int) -> int:
    while word:
        if byte(data, at, end) != word & 0xFF:
            return FAILED
        at, word = at + 1, word >> 8
    return at


@kernel
def unescape(data: Bytes, at: int, end: int, out: Bytes, size: int) -> int:
    """Appends a checked string's text, which is never longer, to `out[:size]`; the new size."""
    while at < end:
        char, step = byte(data, at, end), 1
        if char == BACKSLASH and byte(data, at + 1, end) != _U:
            char, step = _ESCAPES[byte(data, at + 1, end)], 2
        elif char == BACKSLASH:
            point, step = _code_point(data, at, end)
            if 0xD800 <= point <= 0xDFFF:  # UTF-8 cannot hold it, so it stays an escape
                for i in range(6):
                    out[size + i] = lower(data[at + i]) if i else BACKSLASH
                size += 6
            else:
                size = _append_utf8(point, out, size)
            at += step
            continue
        out[np.uint64(size)] = char
        at, size = at + step, size + 1
    return size


@inline
def _code_point(data: Bytes, at: int, end: int) -> tuple[int, int]:
    """The character of one escape or of a surrogate pair, and how many bytes spell it."""
    high = _code_unit(data, at, end)
    followed = byte(data, at + 6, end) == BACKSLASH and byte(data, at + 7, end) == _U
    if 0xD800 <= high < 0xDC00 and followed:
        low = _code_unit(data, at + 6, end)
        if 0xDC00 <= low <= 0xDFFF:
            return 0x10000 + ((high - 0xD800) << 10) + low - 0xDC00, 12
    return high, 6


@inline
def _append_utf8(point: int, out: Bytes, size: int) -> int:
    more = (point >= 0x80) + (point >= 0x800) + (point >= 0x10000)
    out[size] = (0xFF80 >> more) & 0xFF | point >> (6 * more) if more else point
    for i in range(1, more + 1):
        out[size + i] = 0x80 | (point >> (6 * (more - i))) & 0x3F
    return size + more + 1
