"""The shape in which `query`, `scan` and the API give answers."""

import math
from functools import lru_cache
from numbers import Integral
from typing import Any

import msgspec
from msgspec import Struct

from consumers.config.steps import moment

OVERFLOW = "__overflow__"


class Row(Struct, kw_only=True, omit_defaults=True, gc=False):
    """One answer. Null is a number that is not known, and `note` says what voided a bound.

    `start` and `end` are the span of a time window; `since` says when a late starter began.
    In a top list, `in_top` says whether the item certainly belongs there.
    """

    synopsis: str
    window: str
    measure: str
    labels: dict[str, str]
    value: int | float | None
    lower: int | float | None
    upper: int | float | None
    confidence: float | None
    start: str | None = None
    end: str | None = None
    since: str | None = None
    note: str | None = None
    in_top: bool | None = None


class Items(Struct, kw_only=True, omit_defaults=True):
    """What a synopsis holds that is no number, such as a sample."""

    synopsis: str
    window: str
    labels: dict[str, str]
    values: list[Any]
    start: str | None = None
    end: str | None = None
    since: str | None = None
    note: str | None = None


class Skipped(Struct):
    """Accepted events that one window of one synopsis did not take."""

    synopsis: str
    window: str
    reason: str
    events: int


class Groups(Struct, omit_defaults=True):
    """How many groups one window of one synopsis has, the overflow group aside.

    With a `note`, events are missing, and so may whole groups be.
    """

    synopsis: str
    window: str
    groups: int
    listed: int
    note: str | None = None


class Report(Struct, kw_only=True, omit_defaults=True):
    """`read` counts every message, the rejected ones too.

    Every partition has been read up to what Kafka held at the time `through`.
    """

    read: int
    rejected: dict[str, int]
    answers: list[Row]
    items: list[Items]
    skipped: list[Skipped]
    groups: list[Groups] = []
    through: str | None = None
    problems: list[str] = []
    stale_seconds: float | None = None  # only while the server cannot reach Redis

    def to_json(self) -> bytes:
        return msgspec.json.encode(self)  # infinities become null


def group_label(value: str) -> str:
    """A value of `by` as a label: one that looks like the overflow group gains an underscore."""
    return (
        f"{value}_"
        if value.startswith(OVERFLOW) and not value[len(OVERFLOW) :].strip("_")
        else value
    )


def group_value(label: str) -> str:
    """The reverse of `group_label`."""
    return label[:-1] if group_label(label[:-1]) == label else label


@lru_cache(maxsize=4096)
def iso(time: int) -> str:
    """Epoch milliseconds in ISO 8601.

    >>> iso(86_400_000), iso(1500)
    ('1970-01-02T00:00:00Z', '1970-01-01T00:00:01.500Z')
    """
    precision = "milliseconds" if time % 1000 else "seconds"
    return moment(time).isoformat(timespec=precision).replace("+00:00", "Z")


def plain(number: Any) -> int | float | None:
    """A Python number, whatever a plug-in gave; None for NaN. Raises TypeError."""
    if number is None or type(number) is int:
        return number
    if type(number) is not float and isinstance(number, Integral):
        return int(number)
    return None if math.isnan(number) else float(number)
