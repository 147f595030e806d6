"""Which groups lost events to the overflow group, and how many."""

from collections.abc import Iterable

import numpy as np

from consumers.state.panes.index import Index
from synopses.compiled import Hashes, Integers
from synopses.serial import Part, Parts, require

_MOST = 2**62


class Losses:
    """A group has lost at least `seen` events, and at most `floor` and its `excess` together.

    Both are 0 for a group that is not listed. The counts are exact until the list is trimmed;
    after that, `floor` is at most all losses divided by the length of the list. It is the
    Space-Saving summary: Metwally, Agrawal and El Abbadi, "Efficient computation of frequent and
    top-k elements in data streams", 2005.

    >>> losses, ids = Losses(), np.array([7, 8, 9], np.uint64)
    >>> losses.add(ids, np.array([5, 2, 1]))
    >>> losses.trim(1, residents=np.array([4], np.uint64))
    >>> losses.most(np.array([7, 8, 9, 4], np.uint64)).tolist()
    [5, 2, 2, 0]
    """

    def __init__(self, floor: int = 0) -> None:
        self.floor = floor
        self._index = Index()
        self._seen = np.zeros(1, np.int64)  # by slot of the index
        self._excess = np.zeros(1, np.int64)

    def least(self, ids: Hashes) -> Integers:
        return self._seen[self._index.find(ids)]

    def most(self, ids: Hashes) -> Integers:
        return self._excess[self._index.find(ids)] + self.floor

    def heavier_than(self, weight: float) -> tuple[Hashes, Integers]:
        """The groups that have certainly lost more, and what they have lost."""
        slots = np.flatnonzero(self._seen > weight)
        return self._index.ids[slots], self._seen[slots]

    def add(self, ids: Hashes, events: Integers | int) -> None:
        self._add(ids, events, events)

    def exempt(self, ids: Hashes) -> None:
        """Notes that these groups, which are not listed yet, have lost nothing."""
        self._add(ids, 0, -self.floor)

    def merge(self, other: "Losses") -> None:
        self.floor += other.floor
        self._add(other._index.ids[1:], other._seen[1:], other._excess[1:])

    def _add(self, ids: Hashes, seen: Integers | int, excess: Integers | int) -> None:
        slots = self._index.place(ids)
        more = np.zeros(len(self._index) - len(self._seen), np.int64)
        self._seen, self._excess = np.append(self._seen, more), np.append(self._excess, more)
        np.add.at(self._seen, slots, seen)
        np.add.at(self._excess, slots, excess)

    def trim(self, length: int, residents: Hashes) -> None:
        """Keeps the bounds of `residents`, and of the `length` others that may have lost most.

        That is worth doing once it lists twice as many.
        """
        if len(self._index) <= 2 * length + len(residents):
            return
        self._add(residents, 0, 0)
        kept = np.zeros(len(self._index), np.bool_)
        kept[0] = kept[self._index.find(residents)] = True
        if len(others := self._excess[~kept]) > length:
            cut = int(np.partition(others, -length - 1)[-length - 1])
            kept |= self._excess > cut
            self.floor += max(cut, 0)
            self._excess[1:] -= max(cut, 0)
            self._index = Index(self._index.ids[kept])
            self._seen, self._excess = self._seen[kept], self._excess[kept]

    def save(self) -> Iterable[Part]:
        return self.floor, self._index.ids[1:], self._seen[1:], self._excess[1:]

    @classmethod
    def load(cls, parts: Parts) -> "Losses":
        losses = cls(parts.integer(most=_MOST))
        ids = parts.array(np.uint64)
        seen, excess = parts.array(np.int64, len(ids)), parts.array(np.int64, len(ids))
        possible = (seen >= 0) & (excess <= _MOST) & (seen - losses.floor <= excess)
        require(possible.all(), "bounds on losses that are in order")
        losses._add(ids, seen, excess)
        return losses
