"""The events of a batch that go to one pane."""

from collections.abc import Sequence
from dataclasses import dataclass

from synopses import Keys
from synopses.columns import Column
from synopses.compiled import Hashes, Integers


@dataclass(frozen=True, eq=False)
class Portion:
    """`columns` and `ids` have a row an event. `by` is the whole batch's, in which `rows` lie."""

    columns: Sequence[Column | None]
    ids: Hashes  # of the groups
    by: Sequence[Keys]
    rows: Integers

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, some: slice | Integers) -> "Portion":
        columns = [None if column is None else column[some] for column in self.columns]
        return Portion(columns, self.ids[some], self.by, self.rows[some])
