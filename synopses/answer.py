"""What a synopsis says, and how wrong it may be."""

from dataclasses import dataclass, field
from typing import Literal


@dataclass(frozen=True)
class Measure:
    """A quantity that a synopsis reports. `exact` promises that it never needs bounds.

    `trend` says what one more event can do to the true value, and so which bounds still hold when
    events are absent. It `counts` if it rises by at most the event's weight; `ranks` is for a
    quantile with the label `q`. Without a trend, no bound holds then.
    """

    name: str
    help: str
    labels: tuple[str, ...] = ()
    exact: bool = False
    trend: Literal["counts", "rises", "falls", "ranks"] | None = None


EVENTS = Measure("events", "Events that the synopsis took in.", exact=True, trend="counts")


@dataclass(frozen=True, slots=True)
class Answer:
    """With probability `confidence` or more, the truth lies from `lower` to `upper`.

    None is a value or bound that is not known, and `note` says why where a cap voids one.
    A count that may pass 2⁵³ is a Python int, which keeps every digit.
    In a list of the greatest, `in_top` says whether this one certainly belongs there.
    """

    measure: str
    value: float | None
    lower: float | None
    upper: float | None
    confidence: float | None
    labels: dict[str, str] = field(default_factory=dict)
    note: str | None = None
    in_top: bool | None = field(default=None, compare=False, repr=False)

    @classmethod
    def exact(
        cls, measure: str, value: float | None, labels: dict[str, str] | None = None
    ) -> "Answer":
        return cls(measure, value, value, value, 1.0, labels or {})

    def holds(self, truth: float) -> bool:
        """Whether `truth` is inside the bounds that are known."""
        return (self.lower is None or self.lower <= truth) and (
            self.upper is None or truth <= self.upper
        )
