"""Logs on standard error: one line a record, without secrets or control characters."""

import json
import logging
import sys
import threading
import time
from collections import Counter
from collections.abc import Callable, Hashable
from datetime import UTC, datetime

from consumers.secrets import redact

log = logging.getLogger("synopses")


def printable(text: str) -> str:
    r"""Spells out what a terminal would act on.

    >>> print(printable("a\x1b[2J\n"))
    a\x1b[2J\n
    """
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)


class _Formatter(logging.Formatter):
    def __init__(self, as_json: bool) -> None:
        super().__init__()
        self._as_json = as_json

    def format(self, record: logging.LogRecord) -> str:
        when = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds")
        message = redact(record.getMessage())
        trace = redact(self.formatException(record.exc_info)) if record.exc_info else ""
        if self._as_json:
            line = {"time": when, "level": record.levelname.lower(), "message": message}
            return json.dumps(line | ({"traceback": trace} if trace else {}))
        lines = [f"{when} {record.levelname:<7} {message}"]
        lines += [f"    {line}" for line in trace.splitlines()]
        return "\n".join(map(printable, lines))


def configure(level: str = "info", as_json: bool = False) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_Formatter(as_json))
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    log.setLevel(level.upper())
    # Python's own tracebacks would pass by the formatter, secrets and all.
    sys.excepthook = lambda _kind, error, _trace: _log_crash(error)
    threading.excepthook = lambda failure: _log_crash(failure.exc_value)


def _log_crash(error: BaseException | None) -> None:
    log.critical("unexpected error", exc_info=error)


class Throttle:
    """Logs a warning of each sort at most once an interval, and says how many it held back."""

    def __init__(self, seconds: float = 10, clock: Callable[[], float] = time.monotonic) -> None:
        self._seconds = seconds
        self._clock = clock
        self._quiet_until: dict[Hashable, float] = {}
        self._held_back: Counter[Hashable] = Counter()

    def warn(self, sort: Hashable, message: str, times: int = 1) -> None:
        self._held_back[sort] += times
        if (now := self._clock()) >= self._quiet_until.get(sort, now):
            self._quiet_until[sort] = now + self._seconds
            more = self._held_back.pop(sort) - 1
            log.warning("%s%s", message, f" (and {more:,} more like it)" if more else "")
