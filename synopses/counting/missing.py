"""Which number of a sequence is absent, from their sum."""

from collections.abc import Iterable, Sequence
from typing import Annotated, Self

from msgspec import Meta

from synopses import settings
from synopses.answer import Answer, Measure
from synopses.base import DEFAULT_CONFIDENCE, Synopsis
from synopses.columns import Input
from synopses.compiled import Integers, kernel
from synopses.exact import Gaps
from synopses.recount import Recount
from synopses.serial import Part, Parts, require

MISSING = Measure("missing", "Numbers that are absent, up to the largest seen.", exact=True)
MISSING_NUMBER = Measure(
    "missing_number", "The one absent number, or the next if none is absent.", exact=True
)


class MissingNumber(Synopsis):
    """How many of the distinct integers from `first` on are absent, and which if it is just one.

    The largest tells how many there should be and what they should add up to; one that is absent
    is the difference. Exact in O(1) memory, as long as no number comes twice. A repeat hides a gap
    and is noticed only when it makes the count or the sum impossible.

    >>> tickets = MissingNumber()
    >>> tickets.update([5, 1, 2, 4])
    >>> [(answer.measure, answer.value) for answer in tickets.answers()[1:]]
    [('missing', 1), ('missing_number', 3)]

    Muthukrishnan, "Data streams: algorithms and applications", 2005.
    """

    kind, algorithm = "missing", "sum"
    inputs = (Input("field", "integer"),)
    measures = (MISSING, MISSING_NUMBER)

    class Settings(settings.Settings, frozen=True):
        first: Annotated[int, Meta(ge=-(2**63), le=2**63 - 1)] = 1

    def _clear(self) -> None:
        self._count = self._sum = 0  # of the numbers from `first` on
        self._largest: int = self.settings.first

    def _update(self, numbers: Integers) -> None:
        count, high, low, self._largest = _add(numbers, self.settings.first, self._largest)
        self._count += count
        self._sum += (high << 32) + low

    def _merge(self, other: Self) -> None:
        self._count += other._count
        self._sum += other._sum
        self._largest = max(self._largest, other._largest)

    def _answers(self, confidence: float) -> Iterable[Answer]:
        first = self.settings.first
        last = self._largest if self._count else first - 1
        missing = last - first + 1 - self._count
        lacking = _series(first, last) - self._sum
        least, most = _series(first, first + missing - 1), _series(last - missing, last - 1)
        if missing < 0 or not least <= lacking <= most:
            for measure in self.measures:
                yield Answer(measure.name, None, None, None, None, note="a number came twice")
            return
        early = self.events - self._count
        note = f"leaves out {early:,} below {first}" if early else None
        number = {0: last + 1, 1: lacking}.get(missing)
        yield Answer(MISSING.name, missing, missing, missing, 1.0, note=note)
        yield Answer(MISSING_NUMBER.name, number, number, number, 1.0, note=note)

    def guarantee(self, confidence: float = DEFAULT_CONFIDENCE) -> str:
        return "exact, if no number comes twice"

    def recount(self, answers: Sequence[Answer]) -> Recount:
        return Gaps(self.settings.first)

    def memory(self, key_bytes: int = 32) -> int:
        return 32

    def _save(self) -> Iterable[Part]:
        return self._count, self._largest, self._sum.to_bytes(16, "little", signed=True)

    def _load(self, parts: Parts) -> None:
        first = self.settings.first
        self._count, self._largest = parts.integer(most=self.events), parts.integer(least=first)
        self._sum = int.from_bytes(parts.blob(), "little", signed=True)
        require(first * self._count <= self._sum <= self._largest * self._count, "a possible sum")


def _series(first: int, last: int) -> int:
    return (first + last) * (last - first + 1) // 2


@kernel
def _add(numbers: Integers, first: int, largest: int) -> tuple[int, int, int, int]:
    """Sums the two halves of the numbers apart, which cannot overflow in 2³¹ rows."""
    count = high = low = 0
    for number in numbers:
        if number >= first:
            count += 1
            high += number >> 32
            low += number & (2**32 - 1)
            largest = max(largest, number)
    return count, high, low, largest
