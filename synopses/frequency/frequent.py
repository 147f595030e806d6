"""The settings that say which items a `frequent` synopsis reports."""

from typing import Annotated

from msgspec import Meta

from synopses.frequency.measures import Delta
from synopses.settings import Settings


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
