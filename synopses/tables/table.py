"""The interface of a table of groups."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from typing import ClassVar, Self

import numpy as np

from synopses.answer import EVENTS, Answer
from synopses.base import Synopsis
from synopses.columns import Column
from synopses.compiled import Floats, Integers
from synopses.serial import Part, Parts


class GroupTable(ABC):
    """The states of groups 0, 1, 2… of one synopsis. Their names are the caller's business.

    A group's state depends on its own events and their order alone: not on other groups, on
    batches, or on being saved, loaded or asked in between.
    """

    # Whether a merge gives the very state that one pass over both streams would.
    merges_exactly: ClassVar[bool] = False
    # Whether, besides, the order of those streams makes no difference.
    merges_in_any_order: ClassVar[bool] = False
    # How many groups are worth saving together.
    groups_a_page: ClassVar[int] = 4096

    def __init__(self, prototype: Synopsis) -> None:
        self.prototype = prototype

    def __len__(self) -> int:
        return len(self.events)

    @property
    @abstractmethod
    def events(self) -> Integers:
        """How many each group has taken in. The caller neither changes nor keeps it."""

    @abstractmethod
    def grow(self, size: int) -> None:
        """Appends empty groups until there are `size`, at O(1) a group."""

    @abstractmethod
    def update(self, groups: Integers, columns: Sequence[Column | None]) -> None:
        """Row i of the columns, which are as `Input` describes, goes to group `groups[i]`."""

    @abstractmethod
    def merge(self, other: Self, into: Integers) -> None:
        """Group j of `other` goes into group `into[j]`, in that order, or for −1 into none.

        `other` is left as it is. It must not be updated while this table is in use.
        """

    @abstractmethod
    def take(self, groups: Integers) -> Self:
        """A new table of these groups, which are distinct, in that order."""

    @abstractmethod
    def clear(self, groups: Integers) -> None:
        """Empties these groups, and frees their memory for others."""

    @abstractmethod
    def save(self, start: int, stop: int) -> Iterable[Part]:
        """The groups from `start` up to `stop`, for `serial.encode`."""

    @abstractmethod
    def load(self, parts: Parts) -> None:
        """Appends the groups that `save` wrote. Raises DamagedError."""

    @abstractmethod
    def append(self, synopses: Sequence[Synopsis]) -> None:
        """Appends a group for each. They are the table's from then on."""

    @abstractmethod
    def synopsis(self, group: int) -> Synopsis:
        """One group as a lone synopsis, to be asked and not changed."""

    def in_window(self) -> Self:
        """As `Synopsis.in_window`."""
        return self

    def answers(self, confidence: float) -> list[list[Answer]]:
        """For each group, `Synopsis.all_answers`."""
        return [self.synopsis(group).all_answers(confidence) for group in range(len(self))]

    def ask(self, question: Mapping[str, str], confidence: float) -> list[list[Answer]]:
        """For each group, `Synopsis.ask`."""
        groups = range(len(self))
        return [self.synopsis(group).ask(question, confidence=confidence) for group in groups]

    def scores(
        self, measure: str, confidence: float, question: Mapping[str, str] | None = None
    ) -> Floats:
        """To rank groups by: each one's greatest value of a measure, or NaN if it has none.

        The values are those of `answers`, or with a `question` those of `ask`.
        """
        if measure == EVENTS.name:
            return self.events.astype(np.float64)
        groups = self.ask(question, confidence) if question else self.answers(confidence)
        values = ([a.value for a in answers if a.measure == measure] for answers in groups)
        known = ([value for value in some if value is not None] for some in values)
        return np.array([max(some, default=math.nan) for some in known], np.float64)
