"""A row of any length for each group, all in one array."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from synopses.compiled import Integers, prefetch
from synopses.tables.arrays import PerGroup
from synopses.tables.loops import AHEAD, bare_kernel, i64, subroutine

Heads: TypeAlias = NDArray[np.int32]

START, SIZE, ROOM, MARK = range(4)  # the columns of the heads; `MARK` is the owner's to use
# The ledger: cells given out, the most room that a row was given, and a row that could not move.
USED, WIDEST, WAITING = range(3)

_NO_ROW: Heads = np.zeros((1, 4), np.int32)
_MAX_CELLS = 2**31 - 1


class Ragged:
    """A group's row is `cells[start : start + size]`, and a cell is `width` 64-bit words.

    A row that outgrows its room moves to the end of what is used. When that is the end of the
    array, a new one with as much again to spare takes its place: O(1) a cell, amortised.
    A loop that makes rows longer calls `move`, and is started by `run`.
    """

    __slots__ = ("_freed", "_heads", "cells", "ledger")

    def __init__(self, width: int) -> None:
        self._heads = PerGroup(_NO_ROW)
        self.cells: Integers = np.empty((0, width), np.int64)
        self.ledger: Integers = np.zeros(3, np.int64)
        self._freed = 0

    def __len__(self) -> int:
        return self._heads.size

    @property
    def heads(self) -> Heads:
        return self._heads.values

    @property
    def sizes(self) -> Heads:
        return self.heads[: len(self), SIZE]

    def row(self, group: int) -> Integers:
        """A view, good until the next change."""
        start, size, _, _ = self.heads[group].tolist()
        return self.cells[start : start + size]

    def resize(self, size: int) -> None:
        self._heads.resize(size)

    def run(self, loop: Callable[..., int], steps: int, *arguments: Any) -> None:
        """Calls `loop(heads, cells, ledger, first, *arguments)` until it has done all steps.

        The loop returns `steps`, or the step at which `move` failed, and is resumed there.
        """
        step = 0
        while (step := loop(self.heads, self.cells, self.ledger, step, *arguments)) < steps:
            if not self._renew(0, pack=len(self) == 1):
                group = int(self.ledger[WAITING])
                move(self.heads, self.cells, self.ledger, group, int(self.heads[group, ROOM]))

    def expect(self, cells: int) -> None:
        """Makes room at once for rows of so many cells."""
        if self.ledger[USED] + cells > len(self.cells):
            self._renew(cells, pack=len(self) == 1)

    def clear(self, groups: Integers) -> None:
        self.heads[groups, SIZE] = self.heads[groups, MARK] = 0
        self.trim(groups)

    def trim(self, groups: Integers) -> None:
        """Takes back the room that these rows do not fill."""
        self._freed += _trim(self.heads, groups)
        if 4 * self._freed > len(self.cells) + len(self) - 1:
            self._renew(0, pack=True)

    def _renew(self, more: int, pack: bool) -> bool:
        """A new array. Returns whether it closed the gaps, which is slower than to copy them."""
        rows, used = len(self), int(self.ledger[USED])
        live = _total_room(self.heads, rows)
        if live + more > _MAX_CELLS:
            raise MemoryError("one table of groups cannot hold over 16 GB: use fewer groups")
        pack = pack or 3 * used > 4 * live or used + live + more > _MAX_CELLS
        spare = live + rows if rows > 1 else 0  # a lone row doubles by itself
        size = (live if pack else used) + more + spare
        cells = np.empty((min(size, _MAX_CELLS), self.cells.shape[1]), np.int64)
        if pack:
            _repack(self.heads, rows, self.cells, cells)
            self.ledger[USED], self._freed = live, 0
        elif used:
            cells[:used] = self.cells[:used]
        self.cells = cells
        return pack


@bare_kernel
def move(heads: Heads, cells: Integers, ledger: Integers, group: int, room: int) -> bool:
    """Gives a row that much room. If it fails, the row has it once the loop is resumed."""
    heads[group, ROOM] = room
    ledger[WIDEST] = max(ledger[WIDEST], room)
    start = ledger[USED]
    if start + room > len(cells):
        ledger[WAITING] = group
        return False
    copy(cells, i64(heads[group, START]), cells, start, i64(heads[group, SIZE]))
    heads[group, START], ledger[USED] = start, start + room
    return True


@subroutine
def copy(source: Integers, start: int, target: Integers, to: int, size: int) -> None:
    """Cells, the first first: within one array, they may overlap only if they move down."""
    if size:  # NUMBA_BOUNDSCHECK does not look at `flat`
        _ = source[start + size - 1, 0], target[to + size - 1, 0]
    width, words, into = source.shape[1], source.flat, target.flat
    for i in range(size * width):
        into[to * width + i] = words[start * width + i]


@bare_kernel
def _total_room(heads: Heads, rows: int) -> int:
    total = 0
    for group in range(rows):
        total += heads[group, ROOM]
    return total


@bare_kernel
def _repack(heads: Heads, rows: int, cells: Integers, packed: Integers) -> None:
    used = i64(0)
    for group in range(rows):
        prefetch(cells, heads[min(group + AHEAD, rows - 1), START])
        copy(cells, i64(heads[group, START]), packed, used, i64(heads[group, SIZE]))
        heads[group, START] = used
        used += heads[group, ROOM]


@bare_kernel
def _trim(heads: Heads, groups: Integers) -> int:
    freed = 0
    for group in groups:
        freed += heads[group, ROOM] - heads[group, SIZE]
        heads[group, ROOM] = heads[group, SIZE]
    return freed
