"""Cells as keys, spelled as `synopses.keys.key_text` spells them."""

from collections.abc import Sequence
from decimal import Decimal, InvalidOperation
from functools import lru_cache

import numpy as np

from consumers.decode.cells import NESTED, NUMBER, TEXT, Cells
from consumers.decode.lexing import MINUS, POINT, ZERO, byte, skip_digits
from consumers.decode.reasons import MAX_KEY_BYTES, Reason, undecided
from synopses.compiled import Bytes, Flags, Hashes, Integers, inline, kernel
from synopses.keys import Keys, key_text

_SHORT_NUMBER = 100  # far below the length at which `key_text` turns to exponents


def to_keys(cells: Cells) -> tuple[Keys, Bytes]:
    """The keys, and why each empty one is empty."""
    spans, reasons = _key_spans(cells.data, cells.spans, cells.tags)
    if not len(rows := undecided(reasons)):
        return Keys(cells.data, spans), reasons
    texts = [_number_key(raw) for raw in cells[rows].raw()]
    respelled = Cells(cells.data, spans, cells.tags).with_rows(rows, Cells.of_texts(texts))
    spans, _ = _key_spans(respelled.data, respelled.spans, np.full(len(cells), TEXT, np.uint8))
    reasons[rows] = [
        Reason.KEY_TOO_LONG if len(text) > MAX_KEY_BYTES else 0 if text else Reason.NOT_FINITE
        for text in texts
    ]
    return Keys(respelled.data, spans), reasons


def among(keys: Keys, texts: tuple[str, ...]) -> Flags:
    """Which keys are one of the texts, judged by their 128-bit hashes."""
    wanted = _sorted_hashes(texts)
    nearest = wanted[np.searchsorted(wanted[:-1, 0], keys.hashes[:, 0])]
    found: Flags = (nearest[:, 0] == keys.hashes[:, 0]) & (nearest[:, 1] == keys.hashes[:, 1])
    return found


@lru_cache(maxsize=1024)
def _sorted_hashes(texts: Sequence[str]) -> Hashes:
    hashes = Keys.of(texts).hashes
    return hashes[np.argsort(hashes[:, 0])]


def _number_key(literal: bytes) -> str:
    try:
        return key_text(Decimal(literal.decode()))
    except InvalidOperation:  # an exponent of more than 18 digits
        return ""


@kernel
def _key_spans(data: Bytes, spans: Integers, tags: Bytes) -> tuple[Integers, Bytes]:
    keys, reasons = np.empty((len(tags), 2), np.int64), np.empty(len(tags), np.uint8)
    for row in range(len(tags)):
        start, end, reason = spans[row, 0], spans[row, 1], Reason.NONE
        if tags[row] == NESTED:
            reason = Reason.WRONG_TYPE
        elif tags[row] < TEXT or start == end:
            reason = Reason.MISSING
        elif end - start > MAX_KEY_BYTES:
            reason = Reason.KEY_TOO_LONG
        elif tags[row] == NUMBER:
            start, end, reason = _shorten(data, start, end)
        keys[row, 0], keys[row, 1] = start, end if reason == Reason.NONE else start
        reasons[row] = reason.value
    return keys, reasons


@inline
def _shorten(data: Bytes, start: int, end: int) -> tuple[int, int, Reason]:
    """The key of a plain decimal is a part of it: 2.50 gives 2.5, and -0.0 gives 0."""
    first = start + (byte(data, start, end) == MINUS)
    point = skip_digits(data, first, end)
    last = skip_digits(data, point + 1, end) if byte(data, point, end) == POINT else point
    if last < end or end - start > _SHORT_NUMBER:
        return start, end, Reason.UNDECIDED
    while end > point and byte(data, end - 1, end) == ZERO:
        end -= 1
    if end == point + 1:
        end = point
    is_zero = end == first + 1 and byte(data, first, end) == ZERO
    return first if is_zero else start, end, Reason.NONE
