"""`synopses status`: who works on each partition, how far it is, and what is amiss."""

from collections.abc import Iterator
from functools import partial

from msgspec import Struct
from rich.console import Group, RenderableType

from consumers.answers.report import iso
from consumers.cli.tables import console, print_json, size, table, text
from consumers.config import Config
from consumers.errors import UserError
from consumers.kafka.cluster import Cluster
from consumers.secrets import redact
from consumers.state.checkpoint import Partition
from consumers.store.reader import NO_CHECKPOINT, Reader, Stored
from consumers.store.status import (
    HistoryStatus,
    Orphan,
    PartitionStatus,
    histories,
    orphans,
    partition_status,
)
from consumers.store.store import Store


class Status(Struct):
    pipeline: str
    partitions: list[PartitionStatus]
    orphans: list[Orphan]
    problems: list[str]
    through: str | None
    histories: list[HistoryStatus]


def run(config: Config, as_json: bool) -> None:
    with Store(config) as store:
        problems = [f"Redis: {risk}" for risk in store.check()]
        reader = Reader(store)
        snapshot = reader.read().of(config, *config.streams)
        past = reader.using(snapshot, partial(histories, config))
    try:
        with Cluster(config, store.group) as cluster:
            ends = {key: _wanted(config, cluster, key) for key in Partition.all(cluster.topics())}
    except UserError as error:
        ends = {}
        problems.append(f"lag is as of each checkpoint, because: {redact(str(error))}")
    stored = dict.fromkeys(ends, Stored(problem=NO_CHECKPOINT)) | reader.partitions
    partitions = [
        partition_status(config, key, stored[key], ends.get(key)) for key in sorted(stored)
    ]
    if not any(each.checkpoint for each in stored.values()):
        problems.append("no worker has saved a checkpoint yet")
    through = None if snapshot.through is None else iso(snapshot.through)
    status = Status(config.name, partitions, orphans(config, stored), problems, through, past)
    if as_json:
        print_json(status)
    else:
        console().print(Group(*_render(status)))


def _wanted(config: Config, cluster: Cluster, partition: Partition) -> range:
    held, stream = cluster.offsets(partition), config.stream_of(partition.topic)
    return range(held.stop, held.stop) if stream and stream.keys.start == "latest" else held


def _render(status: Status) -> Iterator[RenderableType]:
    partitions = status.partitions
    read, lag = sum(each.read for each in partitions), sum(each.lag or 0 for each in partitions)
    is_known = partitions and all(each.lag is not None for each in partitions)
    to_go = f"{lag:,} to go" if is_known else "an unknown number to go"
    through = f"; all read through {status.through}" if status.through else ""
    yield text(f"{status.pipeline}: {read:,} messages read, {to_go}{through}", "bold")
    if partitions:
        headings = ["partition", "owner", ">next offset", ">lag", ">saved", ">size", "problems"]
        yield table(headings, map(_row, partitions))
    if status.histories:
        yield ""
        headings = ["history", "from", "newest event", "steps", ">size", "problems"]
        yield table(headings, map(_history_row, status.histories))
    if status.orphans:
        yield ""
        yield text("State that this config does not use; `synopses reset --orphans` removes it:")
        rows = [(each.id, f"{each.partitions:,}", size(each.bytes)) for each in status.orphans]
        yield table(["orphan", ">partitions", ">size"], rows)
    for problem in status.problems:
        yield text(problem, "yellow")


def _row(status: PartitionStatus) -> list[str]:
    figures = ["", "" if status.lag is None else f"{status.lag:,}", "", ""]
    if status.age_seconds is not None:
        age = f"{_duration(status.age_seconds)} ago"
        figures = [f"{status.next_offset:,}", f"{status.lag:,}", age, size(status.bytes)]
    name = str(Partition(status.topic, status.partition))
    return [name, status.owner or "", *figures, "; ".join(status.problems)]


def _history_row(status: HistoryStatus) -> list[str]:
    steps = ", ".join(f"{tier.steps:,} of {tier.step}" for tier in status.tiers)
    span = status.first or "", status.last or ""
    return [status.synopsis, *span, steps, size(status.bytes), "; ".join(status.problems)]


def _duration(seconds: float) -> str:
    """
    >>> [_duration(each) for each in (0.4, 119, 600, 200_000)]
    ['0s', '119s', '10m', '2d']
    """
    for unit, length in (("d", 86_400), ("h", 3600), ("m", 60)):
        if seconds >= 2 * length:
            return f"{seconds // length:.0f}{unit}"
    return f"{seconds:.0f}s"
