"""Which items a `frequent` synopsis lists, and how certain that list is."""

import math
from abc import abstractmethod
from collections.abc import Iterable
from dataclasses import replace
from typing import Annotated, NamedTuple, Self

from msgspec import Meta

from synopses.answer import EVENTS, Answer
from synopses.base import DEFAULT_CONFIDENCE, Synopsis
from synopses.frequency.measures import Delta
from synopses.settings import Settings

UNCERTAIN = "the list is not certain: items outside it may be as frequent; lower epsilon"


class FrequentSettings(Settings, frozen=True):
    """The `top` most frequent items, or all with a share of `phi`; given both, the top of those."""

    top: Annotated[int, Meta(ge=1, le=100_000)] | None = None
    phi: Annotated[float, Meta(ge=0.00001, lt=1)] | None = None
    epsilon: Annotated[float, Meta(ge=0.000001, lt=1)] | None = None
    delta: Delta | None = None

    def __post_init__(self) -> None:
        if self.phi is not None and self.error >= self.phi:
            raise ValueError(
                f"epsilon must be above 0 and below phi ({self.phi}), not {self.epsilon}"
            )

    @property
    def error(self) -> float:
        """ε: by default 0.001, or a tenth of φ if that is less."""
        return self.epsilon or min(0.001, (self.phi or 1) / 10)

    @property
    def most(self) -> int | None:
        return self.top or (None if self.phi else 10)

    @property
    def rivals(self) -> int:
        """The most frequent item outside a list is among so many of the most frequent of all."""
        return 1 + (self.most or math.ceil(1 / ((self.phi or 1) - self.error)))

    def promise(self) -> str:
        return f"{self.listing()}counts too low by at most {100 * self.error:g}% of the total"

    def listing(self) -> str:
        """What `phi` promises, as the first clause of a guarantee."""
        if self.phi is None:
            return ""
        cut = f", cut to the top {self.top:,}" if self.top else ""
        return (
            f"every item with {100 * self.phi:g}% of the total and none below "
            f"{100 * (self.phi - self.error):g}%{cut}; "
        )


class Listing(NamedTuple):
    """The listed items, each with `in_top`, and the answer for all the others."""

    items: list[Answer]
    unlisted: Answer

    @classmethod
    def of(cls, items: list[Answer], rest: Answer, settings: FrequentSettings) -> Self:
        """`rest` bounds the greatest frequency among the items that are not listed.

        A list by `phi` promises no order, so only one that `top` has cut can be in doubt.
        """
        most = rest.upper or 0
        sure = [(item.lower or 0) >= most for item in items]
        full = len(items) == settings.most
        doubt = UNCERTAIN if (not all(sure) if full else most and not settings.phi) else None
        marked = [
            replace(item, in_top=certain, note=item.note or (None if certain else doubt))
            for item, certain in zip(items, sure, strict=True)
        ]
        return cls(marked, replace(rest, value=most, note=rest.note or doubt))

    def all_answers(self, events: int) -> list[Answer]:
        count = [Answer.exact(EVENTS.name, events)]
        listed = count + self.items if self.items else with_note(count, [self.unlisted])
        return [*listed, self.unlisted]


class ListingSynopsis(Synopsis):
    """Gives its answers from one `Listing`."""

    @abstractmethod
    def _listing(self, confidence: float) -> Listing: ...

    def answers(self, confidence: float = DEFAULT_CONFIDENCE) -> list[Answer]:
        listed = super().answers(confidence)
        return (
            listed if listed[1:] else with_note(listed, self._more_answers(self._level(confidence)))
        )

    def _answers(self, confidence: float) -> Iterable[Answer]:
        return self._listing(confidence).items

    def _more_answers(self, confidence: float) -> Iterable[Answer]:
        return [self._listing(confidence).unlisted]


def with_note(events: Iterable[Answer], unlisted: Iterable[Answer]) -> list[Answer]:
    """Where no item is listed, `events` carries the note that the items would."""
    return [replace(count, note=rest.note) for count, rest in zip(events, unlisted, strict=False)]
