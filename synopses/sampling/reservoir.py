"""A uniform sample of all events."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from synopses import settings
from synopses.answer import Answer
from synopses.base import DEFAULT_CONFIDENCE
from synopses.columns import DRAW, KEY
from synopses.common.alike import repeats, widened
from synopses.common.backlog import NO_KEYS, most_rows
from synopses.common.lottery import Lottery, occurrences
from synopses.common.shares import FRACTION, Size, fraction, margin, sample_size
from synopses.compiled import Hashes
from synopses.exact import ItemFrequencies
from synopses.keys import Keys
from synopses.recount import Recount
from synopses.settings import Fraction, Seed

DEFAULT_SIZE = 100


class Reservoir(Lottery):
    """After t events, each is in the sample of k with probability k/t, also after merges.

    Keeps the events that drew the k smallest priorities, which gives the distribution of
    Vitter's reservoir ("Random sampling with a reservoir", 1985). O(k) memory; all but about
    k·ln(t/k) events cost one comparison.

    >>> poll = Reservoir(epsilon=0.05)
    >>> poll.update(["yes", "yes", "yes", "no"] * 10_000)
    >>> len(poll.items()), poll.ask(item="yes")[0].holds(0.75)
    (1060, True)
    """

    kind, algorithm = "sample", "reservoir"
    inputs = (KEY, DRAW)
    measures = (FRACTION,)
    question = ("item",)
    _blank = (NO_KEYS,)

    class Settings(settings.Settings, frozen=True):
        size: Size | None = None
        epsilon: Fraction | None = None
        delta: Fraction | None = None
        seed: Seed = 0

        def __post_init__(self) -> None:
            if self.size and self.epsilon:
                raise ValueError("give size or epsilon, not both: epsilon sets the size")
            if self.epsilon:
                sample_size(self.epsilon, self.delta)

    @property
    def size(self) -> int:
        if self.settings.epsilon:
            return sample_size(self.settings.epsilon, self.settings.delta)
        return self.settings.size or DEFAULT_SIZE

    def _update(self, keys: Keys, draws: Hashes) -> None:
        self._offer(draws, keys)

    def items(self) -> list[Any]:
        keys: Keys = self._sample()[0]
        return keys.texts()

    def _ask(self, question: Mapping[str, str], confidence: float) -> Iterable[Answer]:
        (keys,) = self._sample()
        hits = int(occurrences(keys, question["item"]).sum())
        answer = fraction(question["item"], hits, len(keys), self.events, confidence)
        yield widened(answer, len(keys), repeats(self._origins))

    def recount(self, answers: Sequence[Answer]) -> Recount:
        return ItemFrequencies(answers)

    def guarantee(self, confidence: float = DEFAULT_CONFIDENCE) -> str:
        level = self._level(confidence)
        return (
            f"a uniform sample of {self.size:,} events; a fraction is within "
            f"±{margin(self.size, level):.2g} with probability {level:g}"
        )

    def memory(self, key_bytes: int = 32) -> int:
        return most_rows(self.size) * (key_bytes + 40)
