"""The measures and settings that several algorithms share."""

from typing import Annotated

from msgspec import Meta

from synopses.answer import Measure

FREQUENCY = Measure(
    "frequency", "Events of an item, or the sum of their weights.", ("item",), trend="counts"
)
UNLISTED = Measure("unlisted", "The most that an item outside the list can have.", trend="counts")

Delta = Annotated[float, Meta(ge=1e-12, lt=1)]
