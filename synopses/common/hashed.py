"""Samples chosen by hash, in which a repeated event meets the same fate every time."""

import numpy as np
import pyarrow as pa

from synopses.compiled import Hashes, Integers

# A row is in the sample if its priority is below the bar. This one lets all in.
OPEN = 2**64 - 1


def distinct(words: Hashes) -> tuple[Integers, Integers]:
    """A row for each distinct word, and for each word its place among those rows.

    Unlike `runs` it does not sort, which is several times as fast where most words repeat.
    """
    column = pa.Array.from_buffers(pa.uint64(), len(words), [None, pa.py_buffer(words.copy())])
    encoded = column.dictionary_encode()
    places = encoded.indices.to_numpy().astype(np.int64)
    rows = np.empty(len(encoded.dictionary), np.int64)
    rows[places] = np.arange(len(words))
    return rows, places


def runs(words: Hashes) -> tuple[Integers, Integers]:
    """The rows in order of their words, and where in that order each run of one word starts."""
    order = words.argsort()
    ordered, first = words[order], np.ones(len(words), np.bool_)
    first[1:] = ordered[1:] != ordered[:-1]
    return order, first.nonzero()[0]


def lowered(bar: int, priorities: Hashes, size: int) -> int:
    """The highest bar, up to `bar`, that no more than `size` of the priorities are below."""
    return min(bar, int(np.partition(priorities, size)[size])) if len(priorities) > size else bar
