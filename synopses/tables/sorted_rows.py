"""For each group a sorted set of keys, with or without a count of each."""

import numpy as np

from synopses.compiled import Bytes, Integers, inline, kernel, prefetch
from synopses.serial import Parts, require
from synopses.tables.loops import AHEAD, bare_kernel, i64, subroutine
from synopses.tables.packing import pack, unpack
from synopses.tables.ragged import MARK, ROOM, SIZE, START, USED, WIDEST, Heads, Ragged, copy, move
from synopses.tables.sorting import sort_row

KEY, COUNT = range(2)  # the words of a cell
SORTED = MARK  # how many of a row's first cells are sorted and distinct

CHUNK = 8192  # rows to add at a time, so that a group is cut down soon after it outgrows `most`

_NONE: Integers = np.empty(0, np.int64)
_LEAST_ROOM = 4
_CACHED = 2**17  # cells: in a larger table, to search costs more than to append and sort later
_PATIENCE = 256  # searches in vain, after which a batch's keys are taken to be mostly new


class SortedRows(Ragged):
    """New keys wait at the end of their row until it is full or `settle` is called.

    Keys are not negative. `add`, `merge` and `settle` return groups that have more than `most`,
    sorted, for the algorithm to cut down: `settle` all of them, the others those that grew.

    >>> rows = SortedRows(counted=True)
    >>> rows.resize(2)
    >>> _ = rows.add(np.array([1, 1, 0, 1]), np.array([9, 4, 7, 9])), rows.settle()
    >>> rows.row(1).tolist()
    [[4, 1], [9, 2]]
    """

    __slots__ = ("most",)

    def __init__(self, counted: bool, most: int = 2**31) -> None:
        super().__init__(width=1 + counted)
        self.most = most

    def add(self, groups: Integers, keys: Integers) -> Integers:
        self.run(_add, len(groups), groups, keys)
        return self._outgrown(groups)

    def merge(self, other: "SortedRows", sources: Integers, targets: Integers) -> Integers:
        if not len(self.cells):
            self.expect(_total_size(other.heads, sources))
        self.run(_merge, len(sources), other.heads, other.cells, sources, targets)
        return self._outgrown(targets)

    def settle(self) -> Integers:
        return self._settle(np.arange(len(self)))

    def _outgrown(self, groups: Integers) -> Integers:
        if self.ledger[WIDEST] <= self.most:
            return _NONE
        self.ledger[WIDEST] = 0
        groups = groups[:1] if len(self) == 1 else groups
        return self._settle(np.unique(groups[self.heads[groups, SIZE] > self.most]))

    def _settle(self, groups: Integers) -> Integers:
        return groups[: _settle(self.heads, self.cells, groups, self.most)]

    def cut(self, groups: Integers, sizes: Integers | int) -> None:
        """Keeps only the first cells of these settled rows."""
        self.heads[groups, SIZE] = self.heads[groups, SORTED] = sizes
        self.trim(groups[self.heads[groups, ROOM] > 2 * sizes])

    def save(self, start: int, stop: int) -> Bytes:
        """Settled rows: all their sizes, then the steps from key to key, then the counts."""
        return pack(_flatten(self.heads[start:stop], self.cells))

    def load(self, parts: Parts, events: Integers, keys: tuple[int, int], most: int) -> None:
        """Into the last rows, one for each of `events`: at most `most` keys, in that range."""
        numbers, width = unpack(parts), self.cells.shape[1]
        total, rest = divmod(len(numbers) - len(events), width)
        require(total >= 0 and not rest, "a size for each group")
        self.expect(total)
        heads = self.heads[len(self) - len(events) : len(self)]
        fits = _fill(heads, self.cells, self.ledger, numbers, events, total, *keys, most)
        require(fits, "rising keys in range, no more than the cap, that fit the events")


@bare_kernel
def _add(
    heads: Heads, cells: Integers, ledger: Integers, first: int, groups: Integers, keys: Integers
) -> int:
    """To find a key among the sorted ones saves sorting it, if it is there and in the cache."""
    cached, counted, patience = ledger[USED] <= _CACHED, cells.shape[1] > 1, _PATIENCE
    for i in range(first, len(groups)):
        group, key = np.uint64(groups[np.uint64(i)]), keys[np.uint64(i)]
        if cached and (counted or patience > 0):
            at = _find(cells, heads[group, START], heads[group, SORTED], key)
            patience += 2 if at >= 0 else -1
            if at >= 0:
                if counted:
                    cells[np.uint64(at), COUNT] += 1
                continue
        elif not cached and i + 2 * AHEAD < len(groups):
            prefetch(heads, groups[i + 2 * AHEAD])
            prefetch(cells, heads[groups[i + AHEAD], START] + heads[groups[i + AHEAD], SIZE])
        full = heads[group, SIZE] == heads[group, ROOM]
        if full and not _make_room(heads, cells, ledger, groups[i], i64(1)):
            return i
        end = np.uint64(heads[group, START] + heads[group, SIZE])
        cells[end, -1] = 1
        cells[end, KEY] = key
        heads[group, SIZE] += 1
    return len(groups)


@inline
def _find(cells: Integers, start: int, size: int, key: int) -> int:
    """Where a key is among the sorted cells, or −1."""
    if not size:
        return -1
    guess = size // 2
    for _ in range(3):  # each is right if no key is skipped on the way to it
        guess += key - cells[np.uint64(start + guess), KEY]
        if np.uint64(guess) >= np.uint64(size):
            break
        if cells[np.uint64(start + guess), KEY] == key:
            return int(start + guess)
    at, left = np.uint64(start), np.uint64(size)
    while left > 1:
        half = left >> np.uint64(1)
        at += half * np.uint64(cells[at + half, KEY] <= key)
        left -= half
    return i64(at) if cells[at, KEY] == key else -1


@bare_kernel
def _merge(
    heads: Heads,
    cells: Integers,
    ledger: Integers,
    first: int,
    their_heads: Heads,
    their_cells: Integers,
    sources: Integers,
    targets: Integers,
) -> int:
    for i in range(first, len(sources)):
        if i + 2 * AHEAD < len(sources):
            prefetch(heads, targets[i + 2 * AHEAD])
            prefetch(cells, heads[targets[i + AHEAD], START] + heads[targets[i + AHEAD], SIZE])
        source, group = sources[i], targets[i]
        more = i64(their_heads[source, SIZE])
        full = heads[group, SIZE] + more > heads[group, ROOM]
        if full and not _make_room(heads, cells, ledger, group, more):
            return i
        theirs, end = i64(their_heads[source, START]), heads[group, START] + heads[group, SIZE]
        if cells.shape[1] > 1 and more <= 2 * heads[group, SORTED]:  # most keys will be there
            _count_in(heads, cells, group, their_cells[theirs : theirs + more])
            continue
        copy(their_cells, theirs, cells, end, more)
        if not heads[group, SIZE]:
            heads[group, SORTED] = their_heads[source, SORTED]
        heads[group, SIZE] += more
    return len(sources)


@subroutine
def _count_in(heads: Heads, cells: Integers, group: int, theirs: Integers) -> None:
    """The row has room for all of them."""
    start, known = heads[group, START], heads[group, SORTED]
    for i in range(len(theirs)):
        at = _find(cells, start, known, theirs[i, KEY])
        if at >= 0:
            cells[np.uint64(at), COUNT] += theirs[i, COUNT]
        else:
            end = start + heads[group, SIZE]
            cells[end, KEY], cells[end, COUNT] = theirs[i, KEY], theirs[i, COUNT]
            heads[group, SIZE] += 1


@subroutine
def _make_room(heads: Heads, cells: Integers, ledger: Integers, group: int, more: int) -> bool:
    """Sorting may free enough. It must free half the row's size, or it would soon be due again."""
    size = _sort(heads, cells, group)
    if heads[group, ROOM] - size >= max(more, size // 2):
        return True
    return move(heads, cells, ledger, group, max(size + max(size, more), _LEAST_ROOM))


@subroutine
def _sort(heads: Heads, cells: Integers, group: int) -> int:
    start, size = i64(heads[group, START]), i64(heads[group, SIZE])
    if heads[group, SORTED] < size:
        size = sort_row(cells, start, start + heads[group, SORTED], start + size) - start
        heads[group, SIZE] = heads[group, SORTED] = size
    return size


@bare_kernel
def _settle(heads: Heads, cells: Integers, groups: Integers, most: int) -> int:
    """Moves the groups with more than `most` keys to the front, and returns how many."""
    found = 0
    for i in range(len(groups)):
        if i + AHEAD < len(groups):
            prefetch(cells, heads[groups[i + AHEAD], START])
        group = groups[found] = groups[i]
        found += _sort(heads, cells, group) > most
    return found


@bare_kernel
def _total_size(heads: Heads, groups: Integers) -> int:
    total = 0
    for group in groups:
        total += max(heads[group, SIZE], _LEAST_ROOM) if heads[group, SIZE] else 0
    return total


@kernel
def _flatten(heads: Heads, cells: Integers) -> Integers:
    total = 0
    for group in range(len(heads)):
        total += heads[group, SIZE]
    numbers, to = np.empty(len(heads) + cells.shape[1] * total, np.int64), len(heads)
    for group in range(len(heads)):
        if group + AHEAD < len(heads):
            prefetch(cells, heads[group + AHEAD, START])
        numbers[group], key = heads[group, SIZE], 0
        for at in range(heads[group, START], heads[group, START] + heads[group, SIZE]):
            numbers[to], key = cells[at, KEY] - key, cells[at, KEY]
            if cells.shape[1] > 1:
                numbers[to + total] = cells[at, COUNT]
            to += 1
    return numbers


@bare_kernel
def _fill(
    heads: Heads,
    cells: Integers,
    ledger: Integers,
    numbers: Integers,
    events: Integers,
    total: int,
    least_key: int,
    greatest_key: int,
    most: int,
) -> bool:
    """The reverse of `_flatten`, or False if the numbers cannot be its result."""
    at, counted = len(heads), cells.shape[1] > 1
    for group in range(len(heads)):
        size, start, key, left = numbers[group], ledger[USED], 0, events[group]
        if size > min(most, len(heads) + total - at):
            return False
        for i in range(size):
            step, count = numbers[at + i], numbers[at + i + total] if counted else 1
            least_step = 1 if i else least_key
            if not (least_step <= step <= greatest_key - key and 1 <= count <= left):
                return False
            key, left = key + step, left - count
            cells[start + i, -1] = count
            cells[start + i, KEY] = key
        if counted and left:
            return False
        heads[group, START], ledger[USED], at = start, start + size, at + size
        heads[group, SIZE] = heads[group, ROOM] = heads[group, SORTED] = size
    return at == len(heads) + total
