"""One pass over JSON messages that checks all of each and notes where the wanted fields lie."""

import numpy as np

from consumers.decode.cells import ABSENT, NESTED, TEXT
from consumers.decode.formats.framing import GUID_FRAME, ID_FRAME
from consumers.decode.formats.json.brackets import (
    CLOSE_ARRAY,
    CLOSE_OBJECT,
    OPEN_ARRAY,
    OPEN_OBJECT,
    value_end,
)
from consumers.decode.formats.json.tokens import skip_literal, skip_number, skip_string
from consumers.decode.formats.json.tree import (
    AFTER,
    ROOT,
    UNCHECKED,
    UNWANTED,
    Tree,
    child_at,
    read_key,
    skip_unwanted,
)
from consumers.decode.lexing import (
    COMMA,
    FAILED,
    MINUS,
    QUOTE,
    ZERO,
    bare_kernel,
    byte,
    is_utf8,
    skip_bom,
    skip_space,
)
from consumers.decode.reasons import MAX_DEPTH, Reason
from consumers.decode.vectors import BLOCK, equal_in_blocks
from synopses.compiled import Bytes, Integers, inline

u64 = np.uint64

# Messages mostly repeat their keys, so the nth key of one is the guess for the next.
# A guess's columns: where the key was, its size up to the value, its parent and its node.
_AT, _SIZE, _PARENT, _NODE = range(4)
_GUESSES = 256
_ASTRAY = -1  # in place of n, once a guess was wrong: it is mended, and no more are tried


class Scanner(Tree):
    def scan(self, data: Bytes, messages: Integers, wanted: Bytes) -> tuple[Bytes, Integers, Bytes]:
        """A reason for each message tagged TEXT, and each node's spans and tags."""
        reasons = np.zeros(len(messages), np.uint8)
        spans = np.zeros((len(self.paths), len(messages), 2), np.int64)
        tags = np.zeros((len(self.paths), len(messages)), np.uint8)
        stack = np.empty((MAX_DEPTH, 3), np.int64)
        scratch = np.empty(6 * len(self.names), np.uint8)  # an escape spells a byte in six
        guesses = np.zeros((_GUESSES, 4), np.int64)
        room = (stack, scratch, guesses)
        _scan(data, messages, wanted, self.nodes, self.names, room, reasons, spans, tags)
        return reasons, spans, tags


@bare_kernel
def _scan(
    data: Bytes,
    messages: Integers,
    wanted: Bytes,
    nodes: Integers,
    names: Bytes,
    room: tuple[Integers, Bytes, Integers],
    reasons: Bytes,
    spans: Integers,
    tags: Bytes,
) -> None:
    for row in range(len(messages)):
        if wanted[row] != TEXT:
            continue
        end = messages[row, 1]
        start = _skip_prefix(data, messages[row, 0], end)
        reason = _walk(data, start, end, nodes, names, room, spans, tags, u64(row))
        if reason == Reason.INVALID_JSON and not is_utf8(data, start, end):
            reason = Reason.INVALID_UTF8
        reasons[row] = reason.value


@inline
def _skip_prefix(data: Bytes, at: int, end: int) -> int:
    """Past a Schema Registry id or GUID, or a byte-order mark. No JSON starts as they do."""
    first = byte(data, at, end)
    if first == 0:
        return at + ID_FRAME
    return at + GUID_FRAME if first == 1 else skip_bom(data, at, end)


@inline
def _walk(
    data: Bytes,
    at: int,
    end: int,
    nodes: Integers,
    names: Bytes,
    room: tuple[Integers, Bytes, Integers],
    spans: Integers,
    tags: Bytes,
    row: np.uint64,
) -> Reason:
    """Each turn reads one value, with the key before it and the punctuation after it."""
    stack, scratch, guesses = room
    node, depth, keys = ROOT, 0, 0
    parent, closer, index = UNWANTED, 0, 0  # of the innermost open object or array
    while True:
        at = skip_space(data, at, end)
        if closer == CLOSE_OBJECT:
            guess = guesses[u64(keys % _GUESSES)]
            if keys != _ASTRAY and _is_as_guessed(data, at, end, parent, guess):
                after, node, keys = at + guess[_SIZE], guess[_NODE], keys + 1
            else:
                after, node = FAILED, UNWANTED
                if keys == _ASTRAY:
                    at, after = skip_unwanted(data, at, end, nodes, parent)
                if after == FAILED:
                    after, node = read_key(data, at, end, nodes, names, scratch, parent)
                if after == FAILED:
                    return Reason.INVALID_JSON
                if keys != _ASTRAY:
                    guess[_AT], guess[_SIZE] = at, after - at
                    guess[_PARENT], guess[_NODE], keys = parent, node, _ASTRAY
            at = skip_space(data, after, end)
        elif closer == CLOSE_ARRAY:
            node, index = child_at(nodes, parent, index), index + 1

        first = byte(data, at, end)
        if first == OPEN_ARRAY and node != UNWANTED and nodes[u64(node), UNCHECKED]:
            after = value_end(data, at, end, True)
            if byte(data, after - 1, end) != CLOSE_ARRAY:
                return Reason.INVALID_JSON
            _note(nodes, spans, tags, node, row, NESTED, at, after)
            at = skip_space(data, after, end)
        elif first in (OPEN_OBJECT, OPEN_ARRAY):
            if depth == MAX_DEPTH:
                return Reason.TOO_DEEP
            _note(nodes, spans, tags, node, row, NESTED, at, at)
            stack[depth, 0], stack[depth, 1], stack[depth, 2] = parent, closer, index
            depth, parent, index = depth + 1, node, 0
            closer = CLOSE_OBJECT if first == OPEN_OBJECT else CLOSE_ARRAY
            at = skip_space(data, at + 1, end)
            if byte(data, at, end) != closer:
                continue
        else:
            after, tag = _skip_scalar(data, at, end, first)
            if after == FAILED:
                return Reason.INVALID_JSON
            quotes = first == QUOTE
            _note(nodes, spans, tags, node, row, tag, at + quotes, after - quotes)
            at = skip_space(data, after, end)

        while depth and byte(data, at, end) == closer:
            if parent != UNWANTED:
                spans[u64(parent), row, 1] = at + 1
            depth -= 1
            parent, closer, index = stack[depth, 0], stack[depth, 1], stack[depth, 2]
            at = skip_space(data, at + 1, end)
        if not depth:
            return Reason.NONE if at == end else Reason.INVALID_JSON
        if byte(data, at, end) != COMMA:
            return Reason.INVALID_JSON
        at += 1


@inline
def _skip_scalar(data: Bytes, at: int, end: int, first: int) -> tuple[int, int]:
    if first == QUOTE:
        return skip_string(data, at + 1, end)
    if MINUS <= first <= ZERO + 9:
        return skip_number(data, at, end)
    return skip_literal(data, at, end)


@inline
def _is_as_guessed(data: Bytes, at: int, end: int, parent: int, guess: Integers) -> bool:
    room = min(end - at, BLOCK if max(at, guess[_AT]) + BLOCK <= len(data) else 0)
    fits = 0 < guess[_SIZE] <= room and guess[_PARENT] == parent
    return bool(fits and equal_in_blocks(data, at, guess[_AT]) >= guess[_SIZE])


@inline
def _note(
    nodes: Integers,
    spans: Integers,
    tags: Bytes,
    node: int,
    row: np.uint64,
    tag: int,
    start: int,
    end: int,
) -> None:
    if node == UNWANTED:
        return
    if tags[u64(node), row] == NESTED:  # the key came before: the last one wins, whole
        for below in range(node + 1, nodes[u64(node), AFTER]):
            tags[u64(below), row] = ABSENT
    tags[u64(node), row] = tag
    spans[u64(node), row, 0], spans[u64(node), row, 1] = start, end
