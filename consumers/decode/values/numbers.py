"""Cells as numbers. Text and JSON numbers are read alike, and correctly rounded."""

from collections.abc import Callable
from decimal import Decimal, InvalidOperation
from typing import TypeVar

import numpy as np
import pyarrow as pa

from consumers.decode.cells import INTEGER, NESTED, TEXT, Cells
from consumers.decode.lexing import MINUS, PLUS, POINT, ZERO, byte, is_digit, lower, trim
from consumers.decode.reasons import Reason, undecided
from consumers.decode.values.decimals import EITHER_MARK, respell
from synopses.columns import MAX_WEIGHT
from synopses.compiled import Bytes, Floats, Integers, inline, kernel, prefetch_text
from synopses.keys import Keys

Column = TypeVar("Column", Floats, Integers)

_E = ord("e")
_MAX_DIGITS = 18  # always fit an int64
_EXACT_POWERS = np.array([float(10**n) for n in range(23)])
_NAN, _INF, _INFINITY = (int.from_bytes(word) for word in (b"nan", b"inf", b"infinity"))


def to_numbers(cells: Cells) -> tuple[Floats, Bytes]:
    """Finite floats, and why each NaN is one."""
    cells, numbers, reasons = _read(_floats, cells)
    if len(rows := undecided(reasons)):
        text = Keys(cells.data, cells.spans[rows]).to_arrow()
        numbers[rows] = _round(text)
        reasons[rows] = np.where(np.isfinite(numbers[rows]), Reason.NONE, Reason.NOT_FINITE)
    if len(rows := np.flatnonzero(reasons == Reason.NOT_FINITE.value)):
        numbers[rows] = np.nan
    return numbers, reasons


def to_weights(cells: Cells) -> tuple[Floats, Bytes]:
    return as_weights(*to_numbers(cells))


def as_weights(numbers: Floats, reasons: Bytes) -> tuple[Floats, Bytes]:
    beyond = (numbers < 0) | (numbers > MAX_WEIGHT)
    numbers[beyond], reasons[beyond] = np.nan, Reason.OUT_OF_RANGE
    return numbers, reasons


def to_integers(cells: Cells) -> tuple[Integers, Bytes]:
    """Whole numbers with every digit kept, however they are written: 7, "7", 7.0, 7e0."""
    cells, integers, reasons = _read(_integers, cells)
    rows = undecided(reasons)
    for row, raw in zip(rows, cells[rows].raw(), strict=True):
        integers[row], reasons[row] = _whole(raw)
    return integers, reasons


def _read(
    read: Callable[[Bytes, Integers, Bytes], tuple[Column, Bytes]], cells: Cells
) -> tuple[Cells, Column, Bytes]:
    """Runs a kernel, and again if some cells had to be respelled for it."""
    column, reasons = read(cells.data, cells.spans, cells.tags)
    if cells.decimal is None:
        return cells, column, reasons
    odd = reasons == Reason.WRONG_TYPE.value
    if cells.decimal == ",":  # then a point may group thousands
        odd = cells.tags >= TEXT
    elif cells.decimal == EITHER_MARK:
        rows = np.flatnonzero((cells.tags >= TEXT) & (cells.keys().lengths >= len("1.234")))
        odd[rows] |= cells.data[cells.spans[rows, 1] - len(".234")] == POINT
    if not len(rows := np.flatnonzero(odd)):
        return cells, column, reasons
    raws = cells[rows].raw()
    known = {raw: respell(raw.decode(), cells.decimal) for raw in set(raws)}
    texts, doubts = zip(*map(known.__getitem__, raws), strict=True)
    cells = cells.with_rows(rows, Cells.of_texts(texts))
    column, reasons = read(cells.data, cells.spans, cells.tags)
    reasons[rows[np.flatnonzero(doubts)]] = Reason.AMBIGUOUS_NUMBER
    return cells, column, reasons


def _round(text: pa.Array) -> Floats:
    import pyarrow.compute as pc

    clean = pc.ascii_trim_whitespace(text)
    numbers: Floats = clean.cast(pa.float64()).to_numpy()
    return numbers


def _whole(raw: bytes) -> tuple[int, Reason]:
    try:
        number = Decimal(raw.decode())
    except InvalidOperation:  # an exponent of more than 18 digits
        return 0, Reason.WRONG_TYPE if b"e-" in raw.lower() else Reason.OUT_OF_RANGE
    if not -(2**63) <= number < 2**63:
        return 0, Reason.OUT_OF_RANGE
    return (int(number), Reason.NONE) if number == int(number) else (0, Reason.WRONG_TYPE)


@kernel
def _floats(data: Bytes, spans: Integers, tags: Bytes) -> tuple[Floats, Bytes]:
    numbers, reasons = np.empty(len(tags), np.float64), np.empty(len(tags), np.uint8)
    for row in range(len(tags)):
        prefetch_text(data, spans, row)
        digits, exponent, reason = read_decimal(data, spans[row, 0], spans[row, 1], tags[row])
        # Clinger (1990): where both operands are exact, so is the rounding of one operation.
        if reason != Reason.NONE:
            numbers[row] = np.nan
        elif abs(digits) > 2**53 or abs(exponent) >= len(_EXACT_POWERS):
            reason = Reason.UNDECIDED
        elif exponent < 0:
            numbers[row] = digits / _EXACT_POWERS[-exponent]
        else:
            numbers[row] = digits * _EXACT_POWERS[exponent]
        reasons[row] = reason.value
    return numbers, reasons


@kernel
def _integers(data: Bytes, spans: Integers, tags: Bytes) -> tuple[Integers, Bytes]:
    integers, reasons = np.empty(len(tags), np.int64), np.empty(len(tags), np.uint8)
    for row in range(len(tags)):
        prefetch_text(data, spans, row)
        digits, exponent, reason = read_decimal(data, spans[row, 0], spans[row, 1], tags[row])
        while exponent < 0 and digits % 10 == 0 and digits:
            digits, exponent = digits // 10, exponent + 1
        if reason == Reason.NONE and exponent and digits:
            reason = Reason.UNDECIDED if exponent > 0 else Reason.WRONG_TYPE
        integers[row], reasons[row] = digits if reason == Reason.NONE else 0, reason.value
    return integers, reasons


@inline
def read_decimal(data: Bytes, at: int, end: int, tag: int) -> tuple[int, int, Reason]:
    """A cell as `digits * 10**exponent`. UNDECIDED if those are only its first 18 digits."""
    if tag < TEXT:
        return 0, 0, Reason.WRONG_TYPE if tag == NESTED else Reason.MISSING
    if tag == INTEGER and end - at <= _MAX_DIGITS and is_digit(byte(data, at, end)):
        return _read_digits(data, at, end), 0, Reason.NONE
    at, end = trim(data, at, end)
    if at == end:
        return 0, 0, Reason.MISSING
    sign, first = _read_sign(data, at, end)
    digits = exponent = count = 0
    at, mark, reason = first, -1, Reason.NONE
    while True:
        char = byte(data, at, end)
        if is_digit(char):
            count += 1
            if digits < 10 ** (_MAX_DIGITS - 1):
                digits, exponent = digits * 10 + char - ZERO, exponent - (mark >= 0)
            else:
                exponent, reason = exponent + (mark < 0), Reason.UNDECIDED
        elif mark < 0 and char == POINT:
            mark = at
        else:
            break
        at += 1
    if not count:
        return 0, 0, Reason.NOT_FINITE if _is_not_finite(data, first, end) else Reason.WRONG_TYPE
    if at < end:
        power, readable = _read_exponent(data, at, end)
        return sign * digits, exponent + power, reason if readable else Reason.WRONG_TYPE
    return sign * digits, exponent, reason


@inline
def _read_digits(data: Bytes, at: int, end: int) -> int:
    """Bytes that are known to be digits."""
    number = 0
    while at < end:
        number, at = number * 10 + byte(data, at, end) - ZERO, at + 1
    return number


@inline
def _read_sign(data: Bytes, at: int, end: int) -> tuple[int, int]:
    char = byte(data, at, end)
    return -1 if char == MINUS else 1, at + ((char == MINUS) | (char == PLUS))


@inline
def _read_exponent(data: Bytes, start: int, end: int) -> tuple[int, bool]:
    sign, first = _read_sign(data, start + 1, end)
    at, power = first, 0
    while is_digit(byte(data, at, end)):
        at, power = at + 1, min(power * 10 + byte(data, at, end) - ZERO, 10**9)
    return sign * power, lower(byte(data, start, end)) == _E and first < at == end


@inline
def _is_not_finite(data: Bytes, start: int, end: int) -> bool:
    word = 0
    for at in range(start, min(end, start + 8)):
        word = word << 8 | lower(byte(data, at, end))
    return end - start <= 8 and word in (_NAN, _INF, _INFINITY)
