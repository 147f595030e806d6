"""Tells people about bad messages and about fields that never occur."""

import re
from difflib import get_close_matches

import numpy as np

from consumers.config import StreamConfig
from consumers.config.fields import shown
from consumers.logs import Throttle, log
from consumers.state.batch import MISSING, Batch
from synopses.compiled import Flags

_MAX_NAMES = 2000
_SURVEYS = 5
_LOOKS_LIKE_SQL = re.compile(r" (//?|[-+*%]|\|\|) |\w\(.*\)")
_DECIMALS = (
    " (a decimal in JSON without its `schema` cannot be read; give the connector"
    " decimal.handling.mode=string)"
)


class FaultLog:
    """Logs each sort of fault at a bounded rate, with the place of its first message."""

    def __init__(self, stream: StreamConfig) -> None:
        self._stream = stream
        self._throttle = Throttle()
        clock = [stream.keys.time] if stream.timed and stream.keys.time else []
        paths = stream.names.in_message([*stream.paths, *clock])
        self._unseen = dict.fromkeys(paths, "")  # with the nearest real name
        self._names: set[str] = set()
        self._surveys = 0
        self._called_out: set[str] = set()

    def note(self, batch: Batch, place: str) -> None:
        """`place` stands before an offset, as in "topic t, partition 0, offset"."""
        table = batch.table

        def warn(sort: tuple[str, str], rows: Flags, what: str, of: Batch = batch) -> None:
            if len(offsets := of.table.offsets[rows & of.included]):
                self._throttle.warn(sort, f"{place} {offsets[0]}: {what}", len(offsets))

        for reason, indexes in table.rejected.items():
            rows = np.zeros(len(table), np.bool_)
            rows[indexes] = True
            hint = f" ({table.hints[reason]})" if reason in table.hints else ""
            warn(("", reason), rows, f"message rejected: {reason}{hint}")
        for synopsis in self._stream.synopses:
            events = batch.of(synopsis)
            for path, reason, rows in events.feed(synopsis).faults:
                hint = _DECIMALS if reason == "wrong_type" and self._stream.keys.envelope else ""
                warn((path, reason), rows, f'field "{shown(path)}" skipped: {reason}{hint}', events)
        for route in self._stream.routes:
            events = batch.of(route)
            for (path, reason), rows in events.table.undecided(route.where).items():
                what = f'route "{route.name}" left it out: "{shown(path)}" failed with {reason}'
                warn((route.name, reason), rows, what, events)
        if self._stream.timed:
            for reason, rows in table.times().faults.items():
                if reason != MISSING:
                    hint = "it counts in no time window; see time_format and timezone"
                    warn(("", reason), rows, f"{reason}: {hint}")

        if self._unseen and batch.accepted.any():
            self._unseen = {
                key: near for key, near in self._unseen.items() if not table.occurs(key)
            }
            self._surveys += 1
            if self._unseen and self._surveys <= _SURVEYS:
                self._names.update(table.names()[:_MAX_NAMES])
                self._unseen = {path: self._nearest(path) for path in self._unseen}

    def never_seen(self) -> dict[str, str]:
        """Each field that no accepted message has had, with the nearest real name or ""."""
        return self._unseen if self._surveys else {}

    def _nearest(self, path: str) -> str:
        names = {name.lower(): name for name in sorted(self._names)}
        nested = [name for name in names if name.endswith(f".{path.lower()}")]
        close = nested or get_close_matches(path.lower(), names, n=1, cutoff=0.5)
        return names[close[0]] if close else ""

    def call_out(self) -> None:
        """Warns once about each field that has not occurred so far."""
        for path, nearest in self.never_seen().items():
            if path not in self._called_out:
                self._called_out.add(path)
                hint = f'; did you mean "{nearest}"?' if nearest else ""
                if _LOOKS_LIKE_SQL.search(path):
                    hint += " (an expression needs a name under the stream's `fields`)"
                log.warning('the field "%s" has not occurred in any message%s', path, hint)
