"""Answers as Prometheus series: three for an estimate, within the caps on number and length."""

from collections import defaultdict
from collections.abc import Iterator

from prometheus_client import Metric

from consumers.answers.report import Report, Row
from consumers.config import Config
from consumers.labels import label_value
from consumers.logs import log
from consumers.serve.own_metrics import OwnMetrics
from consumers.serve.series import Series
from synopses import Measure
from synopses.answer import EVENTS

PREFIX = "synopsis_"
INCOMPLETE = Measure("incomplete", "1 where a cap, a gap or a failure voids a bound.", exact=True)

# These notes void no bound and may last for good, so they must not raise an alert. A measure that
# is newer than the state has no series, and `synopsis_unlisted` shows how certain a top list is.
_HARMLESS = ("not known for events that were stored in format version", "the list is not certain")

# Who gives every target a label of that name, and so renames ours.
_TARGET_LABELS = dict.fromkeys(("job", "instance"), "Prometheus")
_TARGET_LABELS |= dict.fromkeys(("namespace", "pod", "container"), "On Kubernetes, Prometheus")


def warn_of_renamed_labels(config: Config) -> None:
    for synopsis in config.synopses.values():
        for label in filter(_TARGET_LABELS.__contains__, synopsis.by):
            log.warning(
                f'synopsis "{synopsis.name}": {_TARGET_LABELS[label]} stores the label "{label}" '
                f'as "exported_{label}"; to choose its name, write `by: {{my_{label}: FIELD}}`'
            )


def answer_families(config: Config, report: Report, own: OwnMetrics) -> tuple[list[Metric], int]:
    """The families, and how many series the cap left out."""
    sections: dict[tuple[str, str], list[list[Series]]] = defaultdict(list)
    flagged: set[tuple[str, ...]] = set()
    for row in report.answers:
        sections[row.synopsis, row.window].append(list(_series(config, row, flagged)))
    # Or nothing would tell a window that has lost its groups from a quiet one.
    for name, window in ((g.synopsis, g.window) for g in report.groups if g.note and not g.listed):
        labels = {"pipeline": config.name, "synopsis": name, "window": window}
        sections[name, window].append(
            [Series(PREFIX + INCOMPLETE.name, INCOMPLETE.help, labels, 1)]
        )

    families: dict[str, Metric] = {}
    room, dropped = config.max_series, 0
    # Small sections first, so that each gets an equal share of what the smaller ones leave.
    by_size = sorted(
        [*sections.values(), *own.sections(report)], key=lambda answers: sum(map(len, answers))
    )
    for done, answers in enumerate(by_size):
        share = room // (len(by_size) - done)
        for series in answers:  # an estimate never goes out without its bounds
            share -= len(series)
            if share < 0:
                dropped += len(series)
                continue
            room -= len(series)
            for each in series:
                if (name := each.family or each.name) not in families:
                    families[name] = each.new_family()
                families[name].add_sample(each.name, each.labels, each.value)
    return [families[name] for name in sorted(families)], dropped


def _series(config: Config, row: Row, flagged: set[tuple[str, ...]]) -> Iterator[Series]:
    synopsis = config.synopses[row.synopsis]
    declared = (each for each in (EVENTS, *synopsis.prototype.measures) if each.name == row.measure)
    measure = next(declared, None) or Measure(row.measure, "An answer of a plug-in.")
    scope = {"pipeline": config.name, "synopsis": row.synopsis, "window": row.window}
    labels = scope | {
        key: label_value(text, config.max_label_length) for key, text in row.labels.items()
    }
    name = PREFIX + measure.name
    if row.value is not None:
        yield Series(name, measure.help, labels, row.value)
    for side, bound in () if measure.exact else (("lower", row.lower), ("upper", row.upper)):
        if bound is not None:
            yield Series(f"{name}_{side}", f"The {side} bound of {name}.", labels, bound)
    if row.note and not row.note.startswith(_HARMLESS):
        group = scope | {key: labels[key] for key in (*synopsis.by, "set") if key in labels}
        if tuple(group.values()) not in flagged:
            flagged.add(tuple(group.values()))
            yield Series(PREFIX + INCOMPLETE.name, INCOMPLETE.help, group, 1)
