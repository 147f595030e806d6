"""Answers under the name that `metric` gives them, as Prometheus's conventions would have them."""

import time
from collections import defaultdict
from collections.abc import Iterator

from consumers.answers.report import Report, Row
from consumers.config import Config
from consumers.config.metric import BOUNDS, BUCKETS, Export
from consumers.labels import label_value
from consumers.serve.series import Series
from synopses.answer import EVENTS

RECOVERY_SECONDS = 600.0

_CONVENTIONAL_LABELS = {("quantile", "q"): "quantile", (BUCKETS, "bound"): "le"}

Key = tuple[str, ...]  # a synopsis, a window, and the values of a group


class OwnMetrics:
    """Leaves out a group's counters while they are below what it last gave for them.

    They dip when Redis rolls back or state is being rebuilt, and `rate()` would take that for a
    restart from 0 and count every event again. A dip that outlasts RECOVERY_SECONDS is a reset.
    """

    def __init__(self, config: Config) -> None:
        self._config = config
        self._exports: dict[tuple[str, str], dict[str, Export]] = defaultdict(dict)
        for synopsis in config.synopses.values():
            for export in synopsis.exports:
                self._exports[synopsis.name, export.window][export.measure.name] = export
        self._given: dict[Key, float] = {}  # events of each group that has counters
        self._dipped_at: dict[Key, float] = {}

    @property
    def is_waiting(self) -> bool:
        """Whether a dip may end just by lasting."""
        return bool(self._dipped_at)

    def sections(self, report: Report) -> list[list[list[Series]]]:
        """For each window of each synopsis, the series of each group."""
        groups: dict[Key, list[Row]] = defaultdict(list)
        for row in report.answers:
            if (row.synopsis, row.window) in self._exports:
                values = (
                    row.labels.get(label, "") for label in self._config.synopses[row.synopsis].by
                )
                groups[row.synopsis, row.window, *values].append(row)
        self._follow_counters(groups)
        sections: dict[Key, list[list[Series]]] = defaultdict(list)
        for key, rows in groups.items():
            sections[key[:2]].append(list(self._series(rows, key in self._dipped_at)))
        return list(sections.values())

    def _follow_counters(self, groups: dict[Key, list[Row]]) -> None:
        counting = {
            key: row.value or 0
            for key, rows in groups.items()
            for row in rows
            if row.measure == EVENTS.name
            and any(each.type != "gauge" for each in self._exports[key[0], key[1]].values())
        }
        now = time.monotonic()
        dipped_at = {
            key: self._dipped_at.get(key, now)
            for key, events in self._given.items()
            if counting.get(key, -1) < events
        }
        self._dipped_at = {key: at for key, at in dipped_at.items() if now - at < RECOVERY_SECONDS}
        self._given = counting | {key: self._given[key] for key in self._dipped_at}

    def _series(self, rows: list[Row], dipped: bool) -> Iterator[Series]:
        exports = self._exports[rows[0].synopsis, rows[0].window]
        # Buckets rise to +Inf, which holds all the events.
        for row in sorted(rows, key=lambda row: row.measure != BUCKETS):
            export = exports.get(row.measure)
            if export is None or (dipped and export.type != "gauge"):
                continue
            labels = {
                _CONVENTIONAL_LABELS.get((row.measure, key), key): label_value(
                    text, self._config.max_label_length
                )
                for key, text in row.labels.items()
            }
            if row.measure == EVENTS.name and BUCKETS in exports:
                yield from _of(exports[BUCKETS], labels | {"le": "+Inf"}, row)
            yield from _of(export, labels, row)


def _of(export: Export, labels: dict[str, str], row: Row) -> Iterator[Series]:
    help = f"Events of {row.synopsis}." if export.type != "gauge" else export.measure.help
    if row.value is not None:
        yield Series(export.name, help, labels, row.value, export.family, export.type)
    for side in () if export.measure.exact else BOUNDS:
        if (bound := getattr(row, side)) is not None:
            yield Series(
                f"{export.name}_{side}", f"The {side} bound of {export.name}.", labels, bound
            )
