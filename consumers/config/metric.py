"""`metric`: the names under which a synopsis's answers also reach Prometheus."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Literal

from consumers.config.windows import Window
from synopses import Measure, Synopsis
from synopses.answer import EVENTS

BUCKETS = "at_most"
BOUNDS = ("lower", "upper")

_SUM = "total"
_NAME = re.compile(r"(?!__)[A-Za-z_:][A-Za-z0-9_:]*")
# What our processes export, and what Prometheus writes itself.
_TAKEN = re.compile(r"(synopsis|process|scrape)_.*|up|ALERTS(_FOR_STATE)?")

Type = Literal["counter", "summary", "histogram", "gauge"]


@dataclass(frozen=True)
class Export:
    """One measure of one window as a metric. `family` is the name that its `type` is given for."""

    window: str
    measure: Measure
    name: str
    family: str
    type: Type

    def names(self) -> set[str]:
        bounds = () if self.measure.exact else (f"{self.name}_{side}" for side in BOUNDS)
        return {self.name, self.family, *bounds}


def build_exports(
    metric: str, prototype: Synopsis, windows: tuple[Window, ...]
) -> tuple[Export, ...]:
    """Raises ValueError."""
    if not _NAME.fullmatch(metric):
        raise ValueError(
            f'"{metric}" cannot name a metric: use letters, digits, "_" and ":", and no digit first'
        )
    exports: list[Export] = []
    for window in windows:
        own = list(_of_window(metric, prototype, window, alone=len(windows) == 1))
        if twice := names_of(own) & names_of(exports):
            raise ValueError(f'two windows would both be "{min(twice)}"; give one another `name`')
        exports += own
    if taken := sorted(filter(_TAKEN.fullmatch, names_of(exports))):
        raise ValueError(f'"{taken[0]}" is kept for the metrics of the service and of Prometheus')
    return tuple(exports)


def names_of(exports: Iterable[Export]) -> set[str]:
    return {name for each in exports for name in each.names()}


def _of_window(metric: str, prototype: Synopsis, window: Window, alone: bool) -> Iterator[Export]:
    measures = (*prototype.measures, EVENTS)
    family, kind, cumulative = _cumulative(metric, {each.name for each in measures})
    # A name that ends in _total promises a counter, so the gauges beside it drop that ending.
    stem = metric.removesuffix("_total")
    if window.steps:
        cumulative = {}
        stem += "" if alone else "_" + re.sub(r"[^A-Za-z0-9]+", "_", window.name)
    for measure in measures:
        if measure.name in cumulative:
            yield Export(window.name, measure, cumulative[measure.name], family, kind)
        else:
            name = stem if measure is measures[0] else f"{stem}_{measure.name}"
            yield Export(window.name, measure, name, name, "gauge")


def _cumulative(metric: str, measures: set[str]) -> tuple[str, Type, dict[str, str]]:
    """The family that these measures make over `all`, its type, and each one's name in it."""
    counter = metric.removesuffix("_total") + "_total"
    summary = {_SUM: f"{metric}_sum", EVENTS.name: f"{metric}_count"}
    if measures == {EVENTS.name}:
        return counter, "counter", {EVENTS.name: counter}
    if BUCKETS in measures:
        return metric, "histogram", {BUCKETS: f"{metric}_bucket", **summary}
    if _SUM not in measures:
        return metric, "gauge", {}
    if metric == counter:
        return counter, "counter", {_SUM: counter}
    return metric, "summary", summary
