"""Series on their way into Prometheus's text format."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

from prometheus_client import Metric, generate_latest

# Prometheus reserves these for other types than gauges, so a gauge that has one goes untyped.
_RESERVED_ENDINGS = ("_total", "_count", "_sum", "_bucket")
_RESERVED_LABELS = frozenset({"le", "quantile"})


class Series(NamedTuple):
    name: str
    help: str
    labels: dict[str, str]
    value: float
    family: str | None = None  # if it is not `name`, as for a histogram's buckets
    type: str = "gauge"

    def new_family(self) -> Metric:
        name, kind = self.family or self.name, self.type
        if kind == "counter":
            name = name.removesuffix("_total")  # prometheus_client puts it back
        elif kind == "gauge" and (
            name.endswith(_RESERVED_ENDINGS) or not _RESERVED_LABELS.isdisjoint(self.labels)
        ):
            kind = "unknown"
        return Metric(name, self.help, kind)


@dataclass(frozen=True)
class Families:
    families: Iterable[Metric]

    def collect(self) -> Iterable[Metric]:
        return self.families

    def text(self) -> bytes:
        return generate_latest(self)
