"""The wall clock and times that people type, in the unit that Kafka and the checkpoints use."""

import re
import time
from datetime import datetime
from zoneinfo import ZoneInfo

from consumers.errors import UserError


def now() -> int:
    """Epoch milliseconds."""
    return time.time_ns() // 1_000_000


def parse_time(text: str, zone: str | None, present: int | None = None) -> int:
    """ISO 8601, epoch seconds or milliseconds, `now`, or so long before it: `-7d` or `now-7d`.

    A time without an offset is in `zone`, or UTC.

    >>> parse_time("1970-01-01T01:00:02+01:00", None), parse_time("2", None)
    (2000, 2000)
    """
    if relative := re.fullmatch(r"now|(?:now)?-(.*)", text):
        from consumers.config.steps import earlier  # which loads numpy

        try:
            present = now() if present is None else present
            return present if relative[1] is None else earlier(present, relative[1], zone)
        except (ValueError, OverflowError) as error:
            raise UserError(f'"{text}" is no time: {error}') from None
    if re.fullmatch(r"[0-9]{1,13}(\.[0-9]+)?", text):
        return int(float(text) * (1000 if float(text) < 1e11 else 1))
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        raise UserError(
            f'"{text}" is no time; write it like 2025-03-01T12:00:00Z, -7d or now'
        ) from None
    return round(moment.replace(tzinfo=moment.tzinfo or ZoneInfo(zone or "UTC")).timestamp() * 1000)
