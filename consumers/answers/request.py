"""What `query`, `scan` and the API may ask for beyond the standing answers."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

from consumers.answers.choice import Choice, Matcher
from consumers.answers.report import group_value, iso
from consumers.clock import parse_time
from consumers.config.steps import Steps, local_steps
from consumers.errors import UserError
from synopses.keys import key_text

MAX_TOP = 100_000


@dataclass(frozen=True)
class Range:
    """Without a start, from the oldest step that is kept; without an end, up to now."""

    start: int | None = None
    end: int | None = None
    every: str | None = None

    def spans(self, zone: str | None) -> Steps | None:
        return local_steps(self.every, zone) if self.every else None


@dataclass(frozen=True)
class Request:
    """With a `range`, `window` names the one whose steps are to answer."""

    choice: Choice = field(default_factory=Choice)
    window: str | None = None
    range: Range | None = None


@dataclass(frozen=True)
class Options:
    """A request as it was typed."""

    synopsis: str | None = None
    ask: Sequence[str] = ()
    at: str | None = None
    start: str | None = None
    end: str | None = None
    every: str | None = None
    by: Sequence[str] = ()
    total: bool = False
    where: Sequence[str] = ()
    window: str | None = None
    top: int | None = None

    def moment(self, zone: str | None, now: int) -> int:
        return now if self.at is None else parse_time(self.at, zone, now)

    def request(self, zone: str | None, now: int) -> Request:
        """Relative times count from `at`. Raises UserError."""
        return Request(self._choice(), self.window, self._range(zone, self.moment(zone, now)))

    def _range(self, zone: str | None, now: int) -> Range | None:
        if (self.start, self.end, self.every) == (None, None, None):
            return None
        start, end = (
            None if t is None else parse_time(t, zone, now) for t in (self.start, self.end)
        )
        if start is not None and end is not None and start >= end:
            raise UserError(f"the range must start before it ends, not {iso(start)} to {iso(end)}")
        every = {"hour": "1h", "day": "1d"}.get(self.every or "", self.every)
        try:
            if every is not None:
                local_steps(every, zone)
        except ValueError as error:
            raise UserError(f"every: {error}, or as week or month") from None
        return Range(start, end, every)

    def _choice(self) -> Choice:
        by = tuple(dict.fromkeys(label.strip() for each in self.by for label in each.split(",")))
        if by and self.total:
            raise UserError("`total` merges all groups, so it does not go with `by`")
        if self.top is not None and not 1 <= self.top <= MAX_TOP:
            raise UserError(f"top must be from 1 to {MAX_TOP:,}, not {self.top}")
        values = defaultdict(list)
        for text in self.where:
            label, equals, value = text.partition("=")
            if not equals:
                raise UserError(f'cannot read where "{text}"; write LABEL=VALUE, as in country=DE')
            values[label.strip()].append(group_value(key_text(value)))
        where = tuple(Matcher.among(label, some) for label, some in values.items())
        return Choice(by or (() if self.total else None), where, self.top)
