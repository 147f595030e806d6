"""A pane's groups: who gets a place, who gives way, and how panes are merged and narrowed."""

from collections.abc import Sequence
from typing import Self

import numpy as np

from consumers.config import SynopsisConfig
from consumers.state.panes.index import UNLIMITED, Index, group_ids
from consumers.state.panes.losses import Losses
from consumers.state.panes.names import Names
from consumers.state.portion import Portion
from synopses import Synopsis
from synopses.compiled import Flags, Hashes, Integers, kernel
from synopses.tables import GroupTable, new_table

Group = tuple[str, ...] | None  # the values of `by`; None is the overflow group

OVERFLOW = 0  # its slot; without `by`, that of the one group
BLOCK = 16  # slots whose changes are noted together

_FEWEST_LOSSES = 1024
_MANY_LOSSES = 32_768
_LONGEST_PAUSE = 1024  # overflowing events between two reviews, or `max_groups` if that is more


class Pane:
    """Groups take slots in the order of the log, until `max_groups` are taken.

    The events of all others go to the overflow group, and are counted in `losses`. After set
    numbers of such events there is a review, at which a group that has clearly lost more than a
    resident has had takes that one's slot. So the pane is a function of its events' order.
    """

    def __init__(
        self,
        prototype: Synopsis,
        labels: int,
        max_groups: int = UNLIMITED,
        table: GroupTable | None = None,
    ) -> None:
        self.max_groups = max_groups
        self.table = new_table(prototype) if table is None else table
        self.table.grow(max(len(self.table), 1))
        self.index = Index()
        self.names = [Names() for _ in range(labels)]
        self.losses: Losses | None = None  # until a group loses an event
        self.arrivals = 0  # events that came while their group had no slot
        self.changed: Flags | None = None  # by block of slots, once the pane has been stored

    @classmethod
    def of(cls, config: SynopsisConfig) -> Self:
        return cls(config.prototype, len(config.by), config.max_groups)

    def empty(self) -> Self:
        return type(self)(self.table.prototype, len(self.names), self.max_groups)

    def __len__(self) -> int:
        """Its slots, that of the overflow group too."""
        return len(self.table)

    @property
    def ids(self) -> Hashes:
        return self.index.ids[: len(self)]

    @property
    def room(self) -> int:
        """How many more groups can come before one loses an event."""
        return 0 if self.losses else self.max_groups + 1 - len(self)

    def occupied(self) -> Integers:
        """The slots of the named groups. One that was won at a review waits for its next event."""
        return self.table.events[1:].nonzero()[0] + 1

    def groups(self, slots: Integers) -> list[Group]:
        if not self.names:
            return [()] * len(slots)
        columns = [names.texts(slots) for names in self.names]
        values = zip(*columns, strict=True)
        return [each if slot else None for slot, each in zip(slots.tolist(), values, strict=True)]

    def lost(self, ids: Hashes) -> Integers:
        """At most how many events of each of these groups are in the overflow group."""
        if not self.losses:
            return np.zeros(len(ids), np.int64)
        return np.minimum(self.losses.most(ids), int(self.table.events[OVERFLOW]))

    # Taking events

    def update(self, portion: Portion) -> None:
        slots = self.admit(portion)
        while self.names and len(self.index) > self.max_groups and not slots.all():
            due = self._next_review() - self.arrivals
            spilled = np.flatnonzero(slots == OVERFLOW)[:due]
            end = int(spilled[-1]) + 1 if len(spilled) == due else len(portion)
            self.absorb(slots[:end], portion[:end])
            self.losses = self.losses or Losses()
            self.losses.add(portion.ids[spilled], 1)
            self.arrivals += len(spilled)
            has_winners = len(spilled) == due and self._review(self.losses)
            portion = portion[end:]
            slots = self.admit(portion) if has_winners else slots[end:]
        if len(portion):
            self.absorb(slots, portion)

    def admit(self, portion: Portion) -> Integers:
        """The slot of each row. A new group is part of the pane once its rows are absorbed."""
        if not self.names:
            return np.zeros(len(portion), np.int64)
        return self.index.place(portion.ids, self.max_groups)

    def absorb(self, slots: Integers, portion: Portion) -> None:
        if self.losses or len(self.index) > len(self):
            self.table.grow(len(self.index))
            for names, keys in zip(self.names, portion.by, strict=True):
                names.fill(len(self), slots, keys, portion.rows)
        self.table.update(slots, portion.columns)
        self._note(slots)

    def _next_review(self) -> int:
        """Soon at first, so that a heavy group that came late loses little."""
        pause = max(_LONGEST_PAUSE, self.max_groups)
        if self.arrivals >= pause:
            return (self.arrivals // pause + 1) * pause
        return min(1 << max(self.arrivals, self.max_groups // 16).bit_length(), pause)

    def _review(self, losses: Losses) -> bool:
        """Whether any slot changed hands."""
        residents = self.ids[1:]
        # The margin keeps groups of about one weight from trading places, and exactness, for ever.
        bars = 1.5 * (self.table.events[1:] + losses.most(residents)) + 1
        ids, weights = losses.heavier_than(float(bars.min()))
        outside = np.flatnonzero(self.index.find(ids) == OVERFLOW)
        if len(outside):  # the heaviest of them wins at least
            heaviest = outside[np.argsort(-weights[outside], kind="stable")][: len(bars)]
            lightest = np.argsort(bars, kind="stable")[: len(heaviest)]
            wins = weights[heaviest] > bars[lightest]
            self._hand_over(lightest[wins] + 1, ids[heaviest[wins]], losses)
        self.trim_losses()
        return bool(len(outside))

    def _hand_over(self, slots: Integers, ids: Hashes, losses: Losses) -> None:
        losses.add(self.ids[slots], self.table.events[slots])
        self.table.merge(self.table.take(slots), np.zeros(len(slots), np.int64))
        self.table.clear(slots)
        self.index.replace(slots, ids)
        for names in self.names:
            names.forget(slots)
        self._note(slots)

    def trim_losses(self) -> None:
        if self.losses:
            self.losses.trim(_listed_losses(self.max_groups), self.ids[1:])

    def _note(self, slots: Integers) -> None:
        if self.changed is not None:
            _flag_blocks(self.changed, slots if self.names else slots[:1])

    # Merging and narrowing

    def merge(self, other: "Pane") -> None:
        """Takes in all groups of `other`, however many that makes."""
        into = np.zeros(len(other), np.int64)
        if self.names:
            sources = other.occupied()
            into[1:] = -1
            into[sources] = slots = self.index.place(other.ids[sources])
            self._name(slots, other, sources, range(len(self.names)))
        self.table.merge(other.table, into)
        if other.losses:
            self.losses = self.losses or Losses()
            self.losses.merge(other.losses)
        self._note(into)

    def _name(self, slots: Integers, other: "Pane", rows: Integers, labels: Sequence[int]) -> None:
        if self.losses or len(self.index) > len(self):
            self.table.grow(len(self.index))
            for names, label in zip(self.names, labels, strict=True):
                names.fill(len(self), slots, other.names[label].keys(0, len(other)), rows)

    def only(self, slots: Integers) -> Self:
        """A pane of the overflow group and these, in that order, with the same `losses`."""
        slots = np.concatenate([[OVERFLOW], slots])
        table = self.table.take(slots)
        pane = type(self)(table.prototype, len(self.names), self.max_groups, table)
        pane.index, pane.losses = Index(self.ids[slots]), self.losses
        for mine, theirs in zip(self.names, pane.names, strict=True):
            theirs.fill(len(slots), np.arange(len(slots)), mine.keys(0, len(self)), slots)
        return pane

    def capped(self, most: int) -> Self:
        """The heaviest groups, and all others pooled in the overflow group."""
        slots, events = self.occupied(), self.table.events
        if len(slots) <= most:
            return self
        weights = events[slots] + (self.losses.least(self.ids[slots]) if self.losses else 0)
        order = slots[np.lexsort((self.ids[slots], -weights))]
        pane, into = self.only(np.sort(order[:most])), np.full(len(self), -1)
        into[order[most:]] = OVERFLOW
        pane.table.merge(self.table, into)
        pane.losses = Losses()
        pane.losses.merge(self.losses or Losses())
        pane.losses.add(self.ids[order[most:]], events[order[most:]])
        return pane

    def rolled_up(self, labels: Sequence[int], slots: Integers) -> Self:
        """Of these slots, the groups that agree in those labels, merged.

        Any of them may then have lost all that the overflow group holds.
        """
        pane = type(self)(self.table.prototype, len(labels), self.max_groups)
        into = np.full(len(self), -1)
        into[slots] = OVERFLOW
        if labels:
            named = slots[slots != OVERFLOW]
            keys = [self.names[label].keys(0, len(self)) for label in labels]
            into[named] = found = pane.index.place(group_ids(keys, len(self))[named])
            pane._name(found, self, named, labels)
            pane.losses = self.losses and Losses(floor=int(self.table.events[OVERFLOW]))
        pane.table.merge(self.table, into)
        return pane


def most_losses(max_groups: int) -> int:
    """The most groups that a pane's `losses` list at any time."""
    return 2 * _listed_losses(max_groups) + max_groups + max(_LONGEST_PAUSE, max_groups)


def _listed_losses(max_groups: int) -> int:
    """For how many groups without a slot a pane knows exactly what they have lost."""
    return max(min(4 * max_groups, _MANY_LOSSES), max_groups, _FEWEST_LOSSES)


@kernel
def _flag_blocks(changed: Flags, slots: Integers) -> None:
    for slot in slots:
        if 0 <= slot < BLOCK * len(changed):
            changed[slot // BLOCK] = True
