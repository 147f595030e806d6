"""Every metric of the pipeline's health that the server reads from the checkpoints."""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence

from msgspec.structs import asdict
from prometheus_client import Metric

from consumers.answers.answerer import HISTORY
from consumers.answers.report import Report
from consumers.answers.snapshot import Snapshot
from consumers.build_info import BUILD_INFO_HELP, build_info
from consumers.clock import parse_time
from consumers.config import Config, TrackConfig
from consumers.decode.reasons import FIELD_FAULTS, REJECTIONS
from consumers.labels import label_value
from consumers.state.batch import FILTERED
from consumers.state.checkpoint import Head, Partition
from consumers.state.timeline import FUTURE, LATE, MISSING_TIME

PREFIX = "synopsis_server_"


def family(
    config: Config,
    name: str,
    help: str,
    labels: Sequence[str],
    rows: Iterable[tuple[Sequence[object], float]],
) -> Metric:
    """A counter if the name ends in `_total`, else a gauge."""
    stem = name.removesuffix("_total")
    metric = Metric(PREFIX + stem, help, "gauge" if stem == name else "counter")
    for values, value in rows:
        named = dict(zip(labels, map(str, values), strict=True))
        metric.add_sample(PREFIX + name, {"pipeline": config.name, **named}, value)
    return metric


def build_family(config: Config) -> Metric:
    versions = build_info()
    return family(config, "build_info", BUILD_INFO_HELP, [*versions], [([*versions.values()], 1)])


def _partitions(config: Config, live: Iterable[Partition]) -> dict[Sequence[object], float]:
    """A topic of the config that has none is 0, and so is a pattern that fits no topic."""
    counts = Counter(key.topic for key in live)
    for stream in config.streams:
        counts.update(dict.fromkeys(stream.topics, 0))
        if stream.pattern and all(config.stream_of(topic) is not stream for topic in counts):
            counts[label_value(stream.pattern.pattern, config.max_label_length)] = 0
    return {(topic,): count for topic, count in counts.items()}


def _tracks(config: Config) -> Iterator[tuple[str, str, TrackConfig]]:
    """With the names of their synopsis and of each window that they serve."""
    for synopsis in config.synopses.values():
        for window in synopsis.windows:
            yield synopsis.name, window.name, synopsis.tracks[window.steps]
        if synopsis.history:
            yield synopsis.name, HISTORY, synopsis.history


def _taken(config: Config, heads: Collection[Head]) -> dict[Sequence[object], float]:
    return {
        (name, window): sum(
            head.tracks[track.id].taken for head in heads if track.id in head.tracks
        )
        for name, window, track in _tracks(config)
    }


def _skipped(config: Config, report: Report) -> dict[Sequence[object], float]:
    """Every reason has a series from the start, as increase() misses a series' first value."""
    skipped: dict[Sequence[object], float] = {}
    for name, window, track in _tracks(config):
        of_time = (LATE, FUTURE, MISSING_TIME) if track.steps else ()
        skipped |= {(name, window, reason): 0 for reason in (FILTERED, *FIELD_FAULTS, *of_time)}
    for each in report.skipped:
        skipped[each.synopsis, each.window, each.reason] = each.events
    return skipped


def _cannot_answer(report: Report, synopsis: str) -> bool:
    return any(each.startswith(f'synopsis "{synopsis}" cannot answer') for each in report.problems)


def health_families(
    config: Config, snapshot: Snapshot, report: Report, dropped_series: int
) -> Iterator[Metric]:
    heads = {
        key: each.head for key, each in snapshot.checkpoints.items() if config.stream_of(key.topic)
    }
    unusable = [key for key in snapshot.unusable if config.stream_of(key.topic)]
    synopses = config.synopses.values()
    failures = {
        (each.name,): sum(
            any(head.tracks[t.id].failure for t in each.all_tracks if t.id in head.tracks)
            for head in heads.values()
        )
        for each in synopses
    }
    metrics: list[tuple[str, str, str, Mapping[Sequence[object], float]]] = [
        (
            "read_messages_total",
            "Messages in the checkpoints, rejected ones too.",
            "",
            {(): report.read},
        ),
        (
            "rejected_messages_total",
            "Messages rejected whole.",
            "reason",
            {
                (reason,): report.rejected.get(reason, 0)
                for reason in (*REJECTIONS, *report.rejected)
            },
        ),
        (
            "skipped_events_total",
            "Events that one window of one synopsis did not take.",
            "synopsis window reason",
            _skipped(config, report),
        ),
        (
            "taken_events_total",
            "Events that one window of one synopsis took, those that have expired too.",
            "synopsis window",
            _taken(config, heads.values()),
        ),
        (
            "partitions",
            "Partitions that need a worker.",
            "topic",
            _partitions(config, {*heads, *unusable} - snapshot.retired),
        ),
        (
            "unusable_partitions",
            "Partitions whose checkpoint is missing or damaged.",
            "",
            {(): len(unusable)},
        ),
        (
            "checkpoint_timestamp_seconds",
            "When the checkpoint was written. An idle partition writes none.",
            "topic partition",
            {key: head.saved_at / 1000 for key, head in heads.items()},
        ),
        (
            "gap_offsets",
            "Offsets that Kafka deleted before they were read.",
            "topic partition",
            {
                key: max([head.gap, *(t.gap for t in head.tracks.values())])
                for key, head in heads.items()
            },
        ),
        (
            "log_changes_total",
            "Times that the topic was made anew, or the partition's log cut back.",
            "topic partition",
            {key: head.generation for key, head in heads.items()},
        ),
        (
            "state_lost_timestamp_seconds",
            "When state was last found lost or damaged, and rebuilt from Kafka.",
            "topic partition",
            {key: head.lost_at / 1000 for key, head in heads.items() if head.lost_at},
        ),
        (
            "since_timestamp_seconds",
            "From when a synopsis that started late has every event of the window.",
            "synopsis window",
            {
                (row.synopsis, row.window): parse_time(row.since, None) / 1000
                for row in report.answers
                if row.since
            },
        ),
        (
            "failed_partitions",
            "Partitions in which the synopsis raised.",
            "synopsis",
            dict(failures.items()),
        ),
        (
            "cannot_answer",
            "1 if the synopsis raises an error when it is asked.",
            "synopsis",
            {(each.name,): _cannot_answer(report, each.name) for each in synopses},
        ),
        (
            "damaged_history_spans",
            "Spans of the history in which a worker has found a page damaged.",
            "synopsis",
            {
                (each.track.synopsis.name,): len(each.head.damaged)
                for each in snapshot.histories.values()
            },
        ),
        (
            "groups",
            "Groups that it has, listed or not, the overflow group aside.",
            "synopsis window",
            {(each.synopsis, each.window): each.groups for each in report.groups},
        ),
        (
            "max_groups",
            "The cap on groups.",
            "synopsis",
            {(each.name,): each.max_groups for each in synopses if each.by},
        ),
        (
            "synopsis_info",
            "1 for each synopsis of the config.",
            "synopsis kind algorithm",
            {(each.name, each.prototype.kind, each.prototype.algorithm): 1 for each in synopses},
        ),
        (
            "synopsis_setting",
            "A numeric setting of the synopsis, for alerts to compare with.",
            "synopsis setting",
            {
                (each.name, setting): value
                for each in synopses
                for setting, value in asdict(each.prototype.settings).items()
                if isinstance(value, int | float)
            },
        ),
        ("max_delay_seconds", "The config's max_delay.", "", {(): config.max_delay / 1000}),
        ("dropped_series", "Series that max_series left out.", "", {(): dropped_series}),
    ]
    for name, help, labels, rows in metrics:
        yield family(config, name, help, labels.split(), rows.items())
