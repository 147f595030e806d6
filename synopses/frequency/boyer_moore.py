"""The majority item, from one counter: the Boyer-Moore vote."""

from collections.abc import Iterable, Sequence
from typing import Self

import numpy as np

from synopses.answer import Answer, Measure
from synopses.base import DEFAULT_CONFIDENCE, Synopsis
from synopses.compiled import Hashes, kernel
from synopses.exact import ItemFrequencies
from synopses.frequency.measures import FREQUENCY
from synopses.keys import Keys
from synopses.recount import Recount
from synopses.serial import Part, Parts, require

MAJORITY = Measure("majority", "1 if the item fills more than half the stream, else 0.", ("item",))


class BoyerMoore(Synopsis):
    """The only item that can fill more than half the stream; whether it does may stay open.

    Unequal items cancel in pairs, and the c left over are all the candidate. Each pair held it at
    most once, so its frequency is from c to c + (n−c)/2. O(1) an item; a merge goes on cancelling.

    >>> vote = BoyerMoore()
    >>> vote.update(list("AAACCBBAA"))
    >>> vote.candidate, vote.lead
    ('A', 1)

    Boyer and Moore, "MJRTY: a fast majority vote algorithm", 1991.
    """

    kind, algorithm = "majority", "boyer_moore"
    measures = (FREQUENCY, MAJORITY)

    def _clear(self) -> None:
        self.candidate, self.lead = "", 0
        self._word = 0  # the candidate's hash

    def _update(self, keys: Keys) -> None:
        self._word, self.lead, row = _vote(keys.hashes, self._word, self.lead)
        if row >= 0:
            self.candidate = keys[row : row + 1].texts()[0]

    def _merge(self, other: Self) -> None:
        if other.candidate == self.candidate:
            self.lead += other.lead
            return
        if (other.lead, other.candidate) > (self.lead, self.candidate):
            self.candidate, self._word = other.candidate, other._word
        self.lead = abs(self.lead - other.lead)

    def _answers(self, confidence: float) -> Iterable[Answer]:
        if not self.events:
            return
        least, most = self.lead, self.lead + (self.events - self.lead) // 2
        yield Answer(FREQUENCY.name, least, least, most, 1.0, {"item": self.candidate})
        proved, possible = int(2 * least > self.events), int(2 * most > self.events)
        value = proved if proved == possible else None
        yield Answer(MAJORITY.name, value, proved, possible, 1.0, {"item": self.candidate})

    def guarantee(self, confidence: float = DEFAULT_CONFIDENCE) -> str:
        return "an item with more than half the events is always the candidate"

    def recount(self, answers: Sequence[Answer]) -> Recount:
        return ItemFrequencies(answers)

    def memory(self, key_bytes: int = 32) -> int:
        return 16 + key_bytes

    def _save(self) -> Iterable[Part]:
        return self.candidate, self.lead

    def _load(self, parts: Parts) -> None:
        self.candidate, self.lead = parts.text(), parts.integer(most=self.events)
        require(bool(self.candidate) == bool(self.events), "a candidate once there are events")
        self._word = Keys.of([self.candidate]).hashes.view(np.int64).item(0)


@kernel
def _vote(hashes: Hashes, word: int, lead: int) -> tuple[int, int, int]:
    """Returns the candidate's hash, its lead, and the row that last named one, or −1."""
    named = -1
    for row in range(len(hashes)):
        voter = int(np.int64(hashes[row, 0]))
        if lead == 0:
            word, named = voter, row
        lead += 1 if voter == word else -1
    return word, lead, named
