"""Answers as Prometheus series: three for an estimate, within the caps on number and length."""

import hashlib
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from prometheus_client import Metric, generate_latest

from consumers.answers.report import Report, Row
from consumers.config import Config
from synopses import Measure
from synopses.answer import EVENTS

PREFIX = "synopsis_"
INCOMPLETE = Measure("incomplete", "1 where a cap, a gap or a failure voids a bound.", exact=True)

# Prometheus reserves these endings for other types than gauges, so such a name has no type.
_RESERVED_ENDINGS = ("_total", "_count", "_sum", "_bucket")
_HASH_CHARACTERS = 16

Series = tuple[str, str, dict[str, str], float]  # name, help, labels, value


@dataclass(frozen=True)
class Families:
    families: Iterable[Metric]

    def collect(self) -> Iterable[Metric]:
        return self.families

    def text(self) -> bytes:
        return generate_latest(self)


def shorten(value: str, limit: int) -> str:
    """Values that reach the limit end in a hash of the whole, so no two come out the same.

    >>> shorten("a" * 30, 24)
    'aaaaaaa~3a54fc0cbc0b0ef4'
    """
    if len(value) < limit:
        return value
    digest = hashlib.sha256(value.encode()).hexdigest()[:_HASH_CHARACTERS]
    return f"{value[: limit - _HASH_CHARACTERS - 1]}~{digest}"


def answer_families(config: Config, report: Report) -> tuple[list[Metric], int]:
    """The families, and how many series the cap left out."""
    sections: dict[tuple[str, str], list[list[Series]]] = defaultdict(list)
    flagged: set[tuple[str, ...]] = set()
    for row in report.answers:
        sections[row.synopsis, row.window].append(list(_series(config, row, flagged)))

    families: dict[str, Metric] = {}
    room, dropped = config.max_series, 0
    # Small sections first, so that each gets an equal share of what the smaller ones leave.
    by_size = sorted(sections.values(), key=lambda answers: sum(map(len, answers)))
    for done, answers in enumerate(by_size):
        share = room // (len(by_size) - done)
        for series in answers:  # an estimate never goes out without its bounds
            share -= len(series)
            if share < 0:
                dropped += len(series)
                continue
            room -= len(series)
            for name, help, labels, value in series:
                if name not in families:
                    kind = "unknown" if name.endswith(_RESERVED_ENDINGS) else "gauge"
                    families[name] = Metric(name, help, kind)
                families[name].add_sample(name, labels, value)
    return [families[name] for name in sorted(families)], dropped


def _series(config: Config, row: Row, flagged: set[tuple[str, ...]]) -> Iterator[Series]:
    synopsis = config.synopses[row.synopsis]
    declared = (each for each in (EVENTS, *synopsis.prototype.measures) if each.name == row.measure)
    measure = next(declared, None) or Measure(row.measure, "An answer of a plug-in.")
    scope = {"pipeline": config.name, "synopsis": row.synopsis, "window": row.window}
    labels = scope | {
        key: shorten(text, config.max_label_length) for key, text in row.labels.items()
    }
    name = PREFIX + measure.name
    if row.value is not None:
        yield name, measure.help, labels, row.value
    for side, bound in () if measure.exact else (("lower", row.lower), ("upper", row.upper)):
        if bound is not None:
            yield f"{name}_{side}", f"The {side} bound of {name}.", labels, bound
    if row.note:
        group = scope | {key: labels[key] for key in synopsis.by}
        if tuple(group.values()) not in flagged:
            flagged.add(tuple(group.values()))
            yield PREFIX + INCOMPLETE.name, INCOMPLETE.help, group, 1
