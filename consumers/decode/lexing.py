"""The steps by which kernels move through bytes. None reads past `end`, except to look ahead."""

import numpy as np

from consumers.decode.vectors import BLOCK, plain_in_block
from synopses.compiled import Bytes, F, inline, kernel, load_word, trailing_zeros

u64 = np.uint64

FAILED = -1  # in place of a position

TAB, LINE_FEED, RETURN, SPACE, QUOTE, BACKSLASH = b'\t\n\r "\\'
PLUS, MINUS, POINT, COMMA, COLON, ZERO = b"+-.,:0"

_ZEROS, _PAST_NINE, _TOP_BITS = (
    np.uint64(each * 0x0101010101010101) for each in (ZERO, 0x80 - (ZERO + 10), 0x80)
)


def bare_kernel(function: F) -> F:
    """A kernel that cannot allocate, and so counts no references as it hands arrays around."""
    return kernel(function, _nrt=False)


@inline
def byte(data: Bytes, at: int, end: int) -> int:
    """The byte at a position, or -1 at the end."""
    # An unsigned index spares the test for counting from the end.
    return np.int64(data[np.uint64(at)]) if at < end else -1  # type: ignore[return-value]


@inline
def lower(char: int) -> int:
    return char | 0x20


@inline
def is_digit(char: int) -> bool:
    return ZERO <= char <= ZERO + 9


@inline
def is_space(char: int) -> bool:
    return char <= SPACE and char in (SPACE, LINE_FEED, RETURN, TAB)


@inline
def skip_space(data: Bytes, at: int, end: int) -> int:
    while is_space(byte(data, at, end)):
        at += 1
    return at


@inline
def trim(data: Bytes, start: int, end: int) -> tuple[int, int]:
    start = skip_space(data, start, end)
    while end > start and is_space(byte(data, end - 1, end)):
        end -= 1
    return start, end


@inline
def skip_digits(data: Bytes, at: int, end: int) -> int:
    while at + 8 <= end:  # a word at a time, as the length of a number is hard to predict
        word = load_word(data, at)
        others = ((word + _PAST_NINE) | (word - _ZEROS)) & _TOP_BITS
        if others:
            return at + (trailing_zeros(others) >> 3)
        at += 8
    while is_digit(byte(data, at, end)):
        at += 1
    return at


@inline
def read_digits(data: Bytes, at: int, count: int) -> int:
    """From 1 to 8 digits, where the next eight bytes are all known to be digits."""
    word = (load_word(data, at) - _ZEROS) << u64(64 - 8 * count)
    # One product each joins them into pairs, fours, and all eight.
    word = word * u64(10 << 8 | 1) >> u64(8) & u64(0x00FF00FF00FF00FF)
    word = word * u64(100 << 16 | 1) >> u64(16) & u64(0x0000FFFF0000FFFF)
    return np.int64(word * u64(10_000 << 32 | 1) >> u64(32))  # type: ignore[return-value]


@inline
def skip_bytes(at: int, size: int, end: int) -> int:
    return at + size if at != FAILED and 0 <= size <= end - at else FAILED


@inline
def read_varint(data: Bytes, at: int, end: int) -> tuple[int, int]:
    """Up to 64 bits, sent seven a byte, and the position after them."""
    bits, shift = 0, 0
    while FAILED < at < end and shift < 64:
        char = byte(data, at, end)
        bits, shift, at = bits | (char & 0x7F) << shift, shift + 7, at + 1
        if char < 0x80:
            return bits, at
    return 0, FAILED


@inline
def skip_bom(data: Bytes, at: int, end: int) -> int:
    marked = (
        byte(data, at, end) == 0xEF
        and byte(data, at + 1, end) == 0xBB
        and byte(data, at + 2, end) == 0xBF
    )
    return at + 3 if marked else at


@inline
def skip_character(data: Bytes, at: int, end: int) -> int:
    """Past one character of two to four bytes, by table 3-7 of the Unicode standard."""
    lead = byte(data, at, end)
    if not 0xC2 <= lead <= 0xF4:
        return FAILED
    least = 0xA0 if lead == 0xE0 else 0x90 if lead == 0xF0 else 0x80
    most = 0x9F if lead == 0xED else 0x8F if lead == 0xF4 else 0xBF
    size = 2 if lead < 0xE0 else 3 if lead < 0xF0 else 4
    for i in range(1, size):
        if not least <= byte(data, at + i, end) <= most:
            return FAILED
        least, most = 0x80, 0xBF
    return at + size


@inline
def skip_plain(data: Bytes, at: int, end: int) -> int:
    """Past printable ASCII other than quotes and backslashes. May stop beyond `end`."""
    while at + BLOCK <= len(data):
        run = plain_in_block(data, at)
        at += run
        if run < BLOCK or at >= end:
            return at
    while True:
        char = byte(data, at, end)
        if not SPACE <= char < 0x80 or char in (QUOTE, BACKSLASH):
            return at
        at += 1


@inline
def is_utf8(data: Bytes, at: int, end: int) -> bool:
    while at != FAILED:
        at = skip_plain(data, at, end)
        if at >= end:
            return True
        at = at + 1 if byte(data, at, end) < 0x80 else skip_character(data, at, end)
    return False
