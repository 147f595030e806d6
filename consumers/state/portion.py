"""The rows of a batch that go to one step of one synopsis, cut into a part for each group."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from consumers.state.groups import UNGROUPED, Grouping, group_rows
from synopses import Keys
from synopses.columns import Column
from synopses.compiled import Hashes, Integers

Columns = Sequence[Column | None]


@dataclass(frozen=True)
class Inputs:
    """What one synopsis reads, for every row of a table. `ids` is None without `by`."""

    size: int
    columns: Columns
    by: Sequence[Keys]
    ids: Hashes | None

    def groups_at(self, rows: Integers) -> list[tuple[str, ...]]:
        texts = [keys[rows].texts() for keys in self.by]
        return list(zip(*texts, strict=True)) if texts else [()] * len(rows)

    def columns_at(self, rows: Integers) -> Columns:
        if self.ids is None and len(rows) == self.size:
            return self.columns
        return [None if column is None else column[rows] for column in self.columns]


@dataclass(frozen=True)
class Portion:
    """`rows` ascend. Tracks that agree on the rows share one portion, and so the sorting."""

    inputs: Inputs
    rows: Integers

    def __len__(self) -> int:
        return len(self.rows)

    def only(self, rows: Integers) -> "Portion":
        return Portion(self.inputs, rows)

    @cached_property
    def grouping(self) -> Grouping:
        if self.inputs.ids is not None:
            return group_rows(self.inputs.ids, self.rows)
        return Grouping(np.array([UNGROUPED], np.uint64), self.rows, np.array([0, len(self)]))

    @cached_property
    def parts(self) -> list[tuple[int, int, Columns]]:
        """For each group: its id, its number of events and their columns."""
        ids, edges = self.grouping.ids.tolist(), self.grouping.edges.tolist()
        columns = self.inputs.columns_at(self.grouping.rows)
        if len(ids) == 1:
            return [(ids[0], len(self), columns)]
        return [
            (group, end - start, [None if each is None else each[start:end] for each in columns])
            for group, start, end in zip(ids, edges, edges[1:], strict=False)
        ]
