"""The cheapest sample of the last w events, which watches the same positions for ever."""

from collections.abc import Iterable, Mapping

import numpy as np

from synopses.answer import Answer
from synopses.base import DEFAULT_CONFIDENCE
from synopses.common.backlog import most_rows
from synopses.common.lottery import smallest
from synopses.common.shares import FRACTION
from synopses.compiled import Hashes
from synopses.keys import Keys
from synopses.sampling.window import WindowSample

_NO_BOUNDS = "no bounds: the sampled positions repeat with the window's period"


class ReplaceSample(WindowSample):
    """A reservoir of the first w events, in which each member gives way to the one w after it.

    O(k) memory. The sampled positions repeat with period w, so a stream with that rhythm misleads
    it in every window alike, and it claims no bounds. Babcock, Datar and Motwani, "Sampling from
    a moving window over streaming data", 2002.

    >>> recent = ReplaceSample(size=1, last=7)
    >>> week = ["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
    >>> recent.update(week)
    >>> day = recent.items()
    >>> recent.update(week * 52)
    >>> recent.items() == day
    True
    """

    algorithm = "replace"

    def _apply(self, keys: Keys, draws: Hashes) -> None:
        if filling := max(0, min(len(keys), self.settings.last - self._clock)):
            words = np.concatenate((self._words, draws[:filling]))
            self._advance(smallest(words, self.settings.size), keys[:filling], draws[:filling])
        if filling < len(keys):
            self._slide(keys[filling:])

    def _slide(self, keys: Keys) -> None:
        """A newcomer inherits the word, and so the priority, of the event that it expires."""
        now, held = self._clock + len(keys), self._held()
        self._positions = now - (now - self._positions) % self.settings.last
        in_batch = self._positions - self._clock - 1
        rows = np.where(in_batch < 0, np.arange(held), held + in_batch)
        self._keys, self._clock = self._keys.pick(rows, keys), now

    def _ask(self, question: Mapping[str, str], confidence: float) -> Iterable[Answer]:
        sample = self._sample()
        share = sample.hits(question["item"]) / len(sample.keys) if len(sample.keys) else None
        yield Answer(FRACTION.name, share, None, None, None, dict(question), _NO_BOUNDS)

    def guarantee(self, confidence: float = DEFAULT_CONFIDENCE) -> str:
        return f"{self.settings.size:,} of {self._window()}; {_NO_BOUNDS}"

    def memory(self, key_bytes: int = 32) -> int:
        size: int = self.settings.size
        return (most_rows(size) + size) * (key_bytes + 48)
