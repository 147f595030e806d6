"""A lone synopsis as a table of one group."""

from collections.abc import Callable, Iterable, Mapping
from functools import cache
from typing import Any, ClassVar, Self

import numpy as np

from synopses import serial
from synopses.answer import Answer
from synopses.base import Synopsis
from synopses.columns import Column
from synopses.serial import Part, Parts, require
from synopses.tables.native import ONLY, ArrayTable
from synopses.tables.table import GroupTable

_LAYOUT = 2  # starts a table's parts. No state of format version 1 starts so.
_ZEROS = np.zeros(2**16, np.int64)  # never written, so they take no memory


class TableSynopsis(Synopsis):
    """A subclass declares what any synopsis does, and names the `Table` that holds its algorithm.

    It writes `guarantee` and `memory`, and `shape` from the settings alone.
    """

    Table: ClassVar[type[ArrayTable]]
    # Given the settings, the events and the parts of format version 1, gives the table's parts.
    _upgrade: ClassVar[Callable[[Any, int, Parts], Iterable[Part]] | None] = None

    table: Any  # of one group

    def _clear(self) -> None:
        self.table = self._new_table()
        self.table.grow(1)

    def _new_table(self) -> ArrayTable:
        # Given this synopsis itself, the table would form a cycle that keeps its arrays alive.
        prototype = object.__new__(type(self))
        prototype.settings = self.settings
        return self.Table(prototype)

    def _update(self, *columns: Column | None) -> None:
        (size,) = {len(column) for column in columns if column is not None}
        groups = _ZEROS[:size] if size <= len(_ZEROS) else np.zeros(size, np.int64)
        self.table.take_rows(groups, columns)

    def _merge(self, other: Self) -> None:
        self.table.take_in(other.table, ONLY, ONLY)

    def _answers(self, confidence: float) -> Iterable[Answer]:
        return list(self.table.own_answers(confidence)[0])

    def _more_answers(self, confidence: float) -> Iterable[Answer]:
        return list(self.table.more_answers(confidence)[0])

    def _ask(self, question: Mapping[str, str], confidence: float) -> Iterable[Answer]:
        return list(self.table.replies(question, confidence)[0])

    def _save(self) -> Iterable[Part]:
        return _LAYOUT, *self.table.save(0, 1)

    def _load(self, parts: Parts) -> None:
        if not parts.skip(_LAYOUT):
            upgrade = type(self)._upgrade
            require(upgrade, f"the layout {_LAYOUT}")
            assert upgrade
            upgraded = list(upgrade(self.settings, self.events, parts))
            parts = Parts(serial.decode(serial.encode(upgraded), list))
        self.table = self._new_table()
        self.table.load(parts)
        require(len(self.table) == 1, "one group")
        if native_table(type(self)):  # a subclass may pass on more or fewer events than it takes
            require(self.table.events[0] == self.events, "the same number of events twice")


@cache
def native_table(cls: type[Synopsis]) -> type[GroupTable] | None:
    """The `Table` that a class names, unless it is a subclass that behaves in a way of its own."""
    owner = next((each for each in cls.__mro__ if "Table" in vars(each)), None)
    if owner is None or not issubclass(owner, Synopsis) or cls.inputs != owner.inputs:
        return None
    for added in set(cls.__mro__) - set(owner.__mro__):
        if any(hasattr(type(each), "__get__") for each in _own_attributes(added)):
            return None
    table = vars(owner)["Table"]
    return table if isinstance(table, type) and issubclass(table, GroupTable) else None


def _own_attributes(cls: type) -> list[object]:
    return [each for name, each in vars(cls).items() if name not in ("__dict__", "__weakref__")]
