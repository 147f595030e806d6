"""One synopsis for each of many groups, behind an interface that takes all the groups at once."""

from synopses.base import Synopsis
from synopses.tables.lone import native_table
from synopses.tables.objects import ObjectTable
from synopses.tables.table import GroupTable


def new_table(prototype: Synopsis) -> GroupTable:
    """A table without groups, for synopses like `prototype`.

    >>> import numpy as np, synopses
    >>> visitors = new_table(synopses.create("distinct"))
    >>> visitors.grow(2)
    >>> visitors.update(np.array([0, 1, 1]), [synopses.Keys.of(["ann", "ann", "bob"])])
    >>> visitors.scores("distinct", 0.99).tolist()
    [1.0, 2.0]
    """
    return (native_table(type(prototype)) or ObjectTable)(prototype)


__all__ = ["GroupTable", "new_table"]
