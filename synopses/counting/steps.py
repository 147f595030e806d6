"""How often each integer came, in a table of fixed size that can be read while that is simple.

The count of x less that of x − 1 is 0 nearly everywhere: a run of any length, of lost numbers or
of repeated ones, is one step up and one down. Each step is added into four cells, where a run
that is spread over batches or partitions cancels out. A cell that is left with a single step gives
it away, and taking that one out frees others. Goodrich and Mitzenmacher, "Invertible Bloom lookup
tables", 2011.

Only the cells in use are held: a row each of its number, the sum of its steps, and the sums of
step × place and step × hash of the place, which wrap around.
"""

import numpy as np

from synopses.common.hashing import below, derive
from synopses.compiled import Integers, inline, kernel

NO_CELLS: Integers = np.empty((0, 4), np.int64)

_COPIES = 4


def table_size(runs: int) -> int:
    """Reading all but surely succeeds with 1.5 cells a step, and some to spare in a small table."""
    return _COPIES * (3 * runs // 4 + 32)


@inline
def _check(place: int) -> np.int64:
    return np.int64(derive(np.uint64(place), _COPIES))


@inline
def _step(table: Integers, place: int, step: int) -> None:
    width, check = len(table) // _COPIES, _check(place)
    for copy in range(_COPIES):
        cell = copy * width + below(derive(np.uint64(place), copy), width)
        table[cell, 1] += step
        table[cell, 2] += step * place
        table[cell, 3] += step * check


@inline
def _spread(cells: Integers, size: int) -> Integers:
    table = np.zeros((size, 4), np.int64)
    _add_cells(table, cells)
    return table


@inline
def _add_cells(table: Integers, cells: Integers) -> None:
    for row in range(len(cells)):
        for column in range(1, 4):
            table[cells[row, 0], column] += cells[row, column]


@inline
def _in_use(table: Integers) -> Integers:
    used = 0
    for cell in range(len(table)):
        if table[cell, 1] | table[cell, 2] | table[cell, 3]:
            table[used, 0] = cell
            for column in range(1, 4):
                table[used, column] = table[cell, column]
            used += 1
    return table[:used].copy()


@kernel
def with_numbers(cells: Integers, size: int, numbers: Integers) -> Integers:
    table, start = _spread(cells, size), 0
    for row in range(len(numbers)):
        if row + 1 == len(numbers) or numbers[row + 1] != numbers[row] + 1:
            _step(table, numbers[start], 1)
            _step(table, numbers[row] + 1, -1)
            start = row + 1
    return _in_use(table)


@kernel
def with_cells(cells: Integers, size: int, more: Integers) -> Integers:
    table = _spread(cells, size)
    _add_cells(table, more)
    return _in_use(table)


@kernel
def read_steps(cells: Integers, size: int, least: int) -> Integers:
    """A row of (place − least, step) for each step, in no order; none if there are too many."""
    table, steps = _spread(cells, size), np.empty((size, 2), np.int64)
    found, before = 0, -1
    while found > before:
        before = found
        for cell in range(size):
            step = table[cell, 1]
            if step and found < size:
                offset = (table[cell, 2] - step * least) // step
                if table[cell, 3] == step * _check(least + offset):
                    steps[found, 0], steps[found, 1] = offset, step
                    found += 1
                    _step(table, least + offset, -step)
    return steps[: 0 if len(_in_use(table)) else found]
