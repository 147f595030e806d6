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
    """What one synopsis reads, for every row of a table."""

    size: int
    columns: Columns
    by: Sequence[Keys]

    def groups_at(self, rows: Integers) -> list[tuple[str, ...]]:
        texts = [keys[rows].texts() for keys in self.by]
        return list(zip(*texts, strict=True)) if texts else [()] * len(rows)

    def columns_at(self, rows: Integers) -> Columns:
        if not self.by and len(rows) == self.size:
            return self.columns
        return [None if column is None else column[rows] for column in self.columns]


@dataclass(frozen=True)
class Rows:
    """Rising row numbers, and each row's group. Whoever agrees on both shares the sorting."""

    numbers: Integers
    ids: Hashes | None  # None without `by`

    @cached_property
    def grouping(self) -> Grouping:
        if self.ids is not None:
            return group_rows(self.ids, self.numbers)
        edges = np.array([0, len(self.numbers)])
        return Grouping(np.array([UNGROUPED], np.uint64), self.numbers, edges)


@dataclass(frozen=True)
class Portion:
    inputs: Inputs
    rows: Rows

    def __len__(self) -> int:
        return len(self.rows.numbers)

    def only(self, numbers: Integers) -> "Portion":
        return Portion(self.inputs, Rows(numbers, self.rows.ids))

    @cached_property
    def parts(self) -> list[tuple[int, int, Columns]]:
        """For each group: its id, its number of events and their columns."""
        grouping = self.rows.grouping
        columns = self.inputs.columns_at(grouping.rows)
        if len(grouping.ids) == 1:
            return [(int(grouping.ids[0]), len(self), columns)]
        return [
            (
                group,
                span.stop - span.start,
                [None if each is None else each[span] for each in columns],
            )
            for group, span in grouping.spans.items()
        ]
