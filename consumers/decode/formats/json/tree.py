"""The paths that are wanted of JSON messages, and the steps that find a key among them."""

from collections import Counter
from collections.abc import Collection

import numpy as np

from consumers.config.paths import Steps, index_of
from consumers.decode.cells import ESCAPED, TEXT, read_only
from consumers.decode.formats.json.tokens import skip_string, unescape
from consumers.decode.lexing import COLON, FAILED, QUOTE, byte, skip_space
from consumers.decode.vectors import BLOCK, plain_in_block
from synopses.compiled import Bytes, Integers, inline, load_word

u64 = np.uint64

ROOT = 0
UNWANTED = -1
# A node's columns: where its name is and how long, the name as an index, where its subtree ends,
# and whether an array there is passed over unchecked. Then comes a sieve: the first of its children
# with each mark, which is made of a name's length and first byte.
_NAME, _LENGTH, _INDEX, AFTER, UNCHECKED, _SIEVE = range(6)
_MARKS, _SPREAD = 128, 11

_BEFORE_VALUE, _BEFORE_TEXT, _BEFORE_KEY = (
    int.from_bytes(each, "little") for each in (b'":', b'":"', b'","')
)


class Tree:
    """The wanted paths and their prefixes, in depth-first order: a node's subtree follows it."""

    def __init__(self, paths: Collection[Steps], unchecked: Steps | None = None) -> None:
        self.paths = sorted({path[:n] for path in paths for n in range(len(path) + 1)} | {()})
        self.numbers = {path: node for node, path in enumerate(self.paths)}
        self.nodes = np.zeros((len(self.paths), _SIEVE + _MARKS), np.int64)
        sizes = Counter(path[:n] for path in self.paths for n in range(len(path) + 1))
        names = b""
        for node, path in enumerate(self.paths):
            name = path[-1].encode() if path else b""
            index, skipped = index_of(name.decode()), path == unchecked and sizes[path] == 1
            self.nodes[node, :_SIEVE] = len(names), len(name), index, node + sizes[path], skipped
            names += name
            sieve = self.nodes[self.numbers[path[:-1]], _SIEVE:]
            mark = (_SPREAD * len(name) + (name + b'"')[0]) % _MARKS
            sieve[mark] = sieve[mark] or node
        self.names = read_only(names)


@inline
def skip_unwanted(data: Bytes, at: int, end: int, nodes: Integers, parent: int) -> tuple[int, int]:
    """From a key, past members like `"a":"b",` that are short, plain and surely unwanted.

    Gives the key that it stops at, and the place after its colon if that key is unwanted too, or
    else FAILED. Either may lie beyond `end`, where nothing can be read.
    """
    while at + 3 * BLOCK <= len(data) and byte(data, at, end) == QUOTE:
        length = plain_in_block(data, at + 1)
        joint, value = _three_bytes(data, at + 1 + length), at + length + 3
        if joint & 0xFFFF != _BEFORE_VALUE:
            break
        if parent != UNWANTED and _first_like(nodes, parent, length, data[u64(at + 1)]):
            break
        if joint != _BEFORE_TEXT:
            return at, value
        closing = value + 1 + plain_in_block(data, value + 1)
        if _three_bytes(data, closing) != _BEFORE_KEY:
            return at, value
        at = closing + 2
    return at, FAILED


@inline
def _three_bytes(data: Bytes, at: int) -> int:
    return np.int64(load_word(data, at)) & 0xFFFFFF  # type: ignore[return-value]


@inline
def _first_like(nodes: Integers, parent: int, length: int, first: int) -> int:
    """The first child that may have such a name, or 0."""
    child: int = nodes[u64(parent), u64(_SIEVE + ((_SPREAD * length + first) & (_MARKS - 1)))]
    return child


@inline
def read_key(
    data: Bytes, at: int, end: int, nodes: Integers, names: Bytes, scratch: Bytes, parent: int
) -> tuple[int, int]:
    """Past a key and its colon, and the node that the key names."""
    if byte(data, at, end) != QUOTE:
        return FAILED, UNWANTED
    after, tag = skip_string(data, at + 1, end)
    if after == FAILED:
        return FAILED, UNWANTED
    node, length = UNWANTED, after - at - 2
    if parent != UNWANTED and tag == TEXT:
        node = _child_named(nodes, names, parent, data, at + 1, length)
    elif parent != UNWANTED and tag == ESCAPED and length <= len(scratch):
        length = unescape(data, at + 1, after - 1, scratch, 0)
        node = _child_named(nodes, names, parent, scratch, 0, length)
    at = skip_space(data, after, end)
    return skip_space(data, at + 1, end) if byte(data, at, end) == COLON else FAILED, node


@inline
def _child_named(
    nodes: Integers, names: Bytes, parent: int, key: Bytes, start: int, length: int
) -> int:
    child = _first_like(nodes, parent, length, key[u64(start)])
    while 0 < child < nodes[u64(parent), AFTER]:
        if nodes[u64(child), _LENGTH] == length:
            name, same = nodes[u64(child), _NAME], 0
            while same < length and names[u64(name + same)] == key[u64(start + same)]:
                same += 1
            if same == length:
                return child
        child = nodes[u64(child), AFTER]
    return UNWANTED


@inline
def child_at(nodes: Integers, parent: int, index: int) -> int:
    child = parent + 1
    while parent != UNWANTED and child < nodes[u64(parent), AFTER]:
        if nodes[u64(child), _INDEX] == index:
            return child
        child = nodes[u64(child), AFTER]
    return UNWANTED
