"""The base of the tables that keep all their groups in shared arrays."""

import threading
from abc import abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Self, TypeVar, cast

import numpy as np

from synopses.answer import EVENTS, Answer
from synopses.base import Synopsis
from synopses.columns import Column
from synopses.compiled import Floats, Integers, kernel
from synopses.errors import DamagedError, MergeError
from synopses.keys import key_text
from synopses.serial import Part, Parts, require
from synopses.tables.arrays import PerGroup, Storage
from synopses.tables.loops import bare_kernel
from synopses.tables.packing import pack, unpack
from synopses.tables.table import GroupTable

if TYPE_CHECKING:
    from synopses.tables.lone import TableSynopsis

S = TypeVar("S", bound=Storage)

ONLY: Integers = np.zeros(1, np.int64)  # the groups of a lone synopsis

_MAX_EVENTS = 2**62  # so that a sum of two cannot overflow
_SETTLING = threading.Lock()  # to ask a table may rearrange it, and several threads may ask


class ArrayTable(GroupTable):
    """Counts each group's events, and builds the interface from "What an algorithm writes"."""

    def __init__(self, prototype: Synopsis) -> None:
        super().__init__(prototype)
        self._events = PerGroup(np.zeros(1, np.int64))
        self._storage: list[Storage] = [self._events]
        self._settled = True
        self._set_up()

    def _keep(self, storage: S) -> S:
        """Has a piece of state grow and be cleared with the table."""
        self._storage.append(storage)
        return storage

    def __len__(self) -> int:
        return self._events.size

    @property
    def events(self) -> Integers:
        return self._events.values[: self._events.size]

    def grow(self, size: int) -> None:
        if size > len(self):
            self._resize(size)

    def _resize(self, size: int) -> None:
        for storage in self._storage:
            storage.resize(size)

    def _check(self, groups: Integers) -> Integers:
        """The loops check no index."""
        if not _all_within(groups, len(self)):
            raise IndexError(f"expected groups of a table of {len(self):,}")
        return groups

    def update(self, groups: Integers, columns: Sequence[Column | None]) -> None:
        for column in columns:
            if column is not None and len(column) != len(groups):
                raise ValueError("expected columns as long as the list of groups")
        self.take_rows(self._check(groups), columns)

    def take_rows(self, groups: Integers, columns: Sequence[Column | None]) -> None:
        """`update` without the checks."""
        self._settled = False
        self._update(groups, *columns)
        if self._events.size == 1:
            self._events.values[0] += len(groups)
        else:
            _count(self._events.values, groups)

    def merge(self, other: Self, into: Integers) -> None:
        self.prototype._check_alike(other.prototype)
        if len(into) != len(other):
            raise ValueError("expected a place for each of the other table's groups")
        if other is self:
            other = self.take(np.arange(len(self)))
        sources, targets = _pairs(other.events, into)
        self.take_in(other, sources, self._check(targets))

    def take_in(self, other: Self, sources: Integers, targets: Integers) -> None:
        """`merge` without the checks: group `sources[i]` goes into group `targets[i]`."""
        other.settle()
        self._settled = False
        self._merge(other, sources, targets)
        if not _add_events(self._events.values, other._events.values, sources, targets):
            raise MergeError("cannot merge more than 2⁶² events")

    def take(self, groups: Integers) -> Self:
        taken = type(self)(self.prototype)
        taken.grow(len(groups))
        taken.take_in(self, self._check(groups), np.arange(len(groups)))
        return taken

    def clear(self, groups: Integers) -> None:
        self._check(groups)
        for storage in self._storage:
            storage.clear(groups)

    def settle(self) -> None:
        """Brings the state into the form that the events alone decide."""
        if not self._settled:
            with _SETTLING:
                if not self._settled:
                    self._settle()
                    self._settled = True

    def save(self, start: int, stop: int) -> Iterable[Part]:
        self.settle()
        start, stop = min(start, len(self)), min(stop, len(self))
        return pack(self.events[start:stop]), *self._save(start, stop)

    def load(self, parts: Parts) -> None:
        events, first = unpack(parts), len(self)
        require(_all_within(events, _MAX_EVENTS), "fewer events")
        self._resize(first + len(events))
        self.events[first:] = events
        try:
            self._load(parts, first)
        except DamagedError:
            self.clear(np.arange(first, len(self)))
            self._resize(first)
            raise

    def append(self, synopses: Sequence[Synopsis]) -> None:
        first = len(self)
        self.grow(first + len(synopses))
        for group, lone in enumerate(synopses, first):
            self.prototype._check_alike(lone)
            self.take_in(cast(Self, cast("TableSynopsis", lone).table), ONLY, np.array([group]))

    def synopsis(self, group: int) -> Synopsis:
        lone = cast("TableSynopsis", self.prototype.empty())
        lone.table.take_in(self, self._check(np.array([group])), ONLY)
        lone.events = int(self.events[group])
        return lone

    def answers(self, confidence: float) -> list[list[Answer]]:
        level = self.prototype._level(confidence)
        pieces = zip(
            self.events.tolist(), self.own_answers(level), self.more_answers(level), strict=True
        )
        return [[Answer.exact(EVENTS.name, events), *own, *more] for events, own, more in pieces]

    def ask(self, question: Mapping[str, str], confidence: float) -> list[list[Answer]]:
        return self.replies(self._checked(question), self.prototype._level(confidence))

    def scores(
        self, measure: str, confidence: float, question: Mapping[str, str] | None = None
    ) -> Floats:
        self.settle()
        asked = self._checked(question) if question else None
        scores = self._scores(measure, self.prototype._level(confidence), asked)
        return super().scores(measure, confidence, question) if scores is None else scores

    def _checked(self, question: Mapping[str, str]) -> dict[str, str]:
        self.prototype.ask(question)  # raises QuestionError
        return {name: key_text(value) for name, value in question.items()}

    def own_answers(self, confidence: float) -> list[list[Answer]]:
        """For each group, `Synopsis._answers`."""
        self.settle()
        return self._answers(confidence)

    def more_answers(self, confidence: float) -> list[list[Answer]]:
        self.settle()
        return self._more_answers(confidence)

    def replies(self, question: Mapping[str, str], confidence: float) -> list[list[Answer]]:
        self.settle()
        return self._ask(question, confidence)

    # What an algorithm writes. All but `_update` and `_merge` find the table settled.

    @abstractmethod
    def _set_up(self) -> None:
        """Reads `self.prototype.settings`, and passes each piece of its state to `_keep`."""

    # `_update(self, groups, *columns)` takes one column for each of the prototype's inputs.
    _update: Callable[..., None]

    @abstractmethod
    def _merge(self, other: Self, sources: Integers, targets: Integers) -> None:
        """As `take_in`, from a settled table. Into an empty group, it makes an exact copy."""

    @abstractmethod
    def _save(self, start: int, stop: int) -> Iterable[Part]: ...

    @abstractmethod
    def _load(self, parts: Parts, first: int) -> None:
        """Fills the groups from `first` on, which have their events, and `require`s sense."""

    def _settle(self) -> None:
        """Finishes what `_update` and `_merge` have put off."""

    def _answers(self, confidence: float) -> list[list[Answer]]:
        return [[] for _ in range(len(self))]

    def _more_answers(self, confidence: float) -> list[list[Answer]]:
        return [[] for _ in range(len(self))]

    def _ask(self, question: Mapping[str, str], confidence: float) -> list[list[Answer]]:
        raise NotImplementedError(f"{type(self).__name__} has no _ask")

    def _scores(
        self, measure: str, confidence: float, question: Mapping[str, str] | None
    ) -> Floats | None:
        """`scores` without making the answers, or None to have them made."""
        return None


@bare_kernel
def _all_within(numbers: Integers, limit: int) -> bool:
    outside = False
    for i in range(len(numbers)):
        outside |= (numbers[i] < 0) | (numbers[i] >= limit)
    return not outside


@bare_kernel
def _count(events: Integers, groups: Integers) -> None:
    for group in groups:
        events[np.uint64(group)] += 1


@kernel
def _pairs(events: Integers, into: Integers) -> tuple[Integers, Integers]:
    """The groups that have events and somewhere to go, and where."""
    sources, targets, size = np.empty(len(into), np.int64), np.empty(len(into), np.int64), 0
    for group in range(len(into)):
        sources[size], targets[size] = group, into[group]
        size += events[group] > 0 and into[group] >= 0
    return sources[:size], targets[:size]


@bare_kernel
def _add_events(events: Integers, theirs: Integers, sources: Integers, targets: Integers) -> bool:
    for i in range(len(sources)):
        if events[targets[i]] + theirs[sources[i]] >= _MAX_EVENTS:
            return False
        events[targets[i]] += theirs[sources[i]]
    return True
