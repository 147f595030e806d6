"""`synopses check`: what a config promises, and how much memory it takes."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

from confluent_kafka import Consumer
from msgspec import Struct

from consumers.answers.pane_cache import CACHED_BYTES
from consumers.answers.sizing import KEY_BYTES, Sizes, expected, kept_panes, worst_pane
from consumers.answers.snapshot import Snapshot
from consumers.answers.track_view import TrackView
from consumers.cli.scan import as_file, scan
from consumers.cli.tables import console, print_json, size, table
from consumers.config import Config, StreamConfig, SynopsisConfig
from consumers.config.windows import ALL
from consumers.decode import Decoder, read_file
from consumers.errors import UserError
from consumers.kafka import clients
from consumers.serve.exposition import warn_of_renamed_labels
from consumers.store.reader import Reader
from consumers.store.store import Store

PROCESS_BYTES = 400_000_000  # a worker or server without state: libraries, fetch queue, batches

_UNPACKED = 3  # times the size of a history's pages
DUCKDB_BYTES = 100_000_000


@dataclass(frozen=True)
class Plan:
    """What to size for, and from what."""

    sample: str | None = None
    live: bool = False
    partitions: int | None = None
    workers: int = 1


class Estimate(Struct, omit_defaults=True):
    """`bytes_per_partition` and `history_bytes` are worst cases."""

    name: str
    kind: str
    algorithm: str
    guarantee: str
    state_bytes: int
    groups: int
    steps: int
    bytes_per_partition: int
    history_bytes: int = 0
    expected: Sizes | None = None


class Totals(Struct):
    """Expected bytes."""

    partitions: int
    workers: int
    each_worker: int
    redis: int
    server: int
    total: int


def estimate(stream: StreamConfig, config: SynopsisConfig, sizes: Sizes | None) -> Estimate:
    prototype, pane = config.prototype, worst_pane(config)
    steps = sum(kept_panes(stream, track) for track in config.all_tracks)
    groups = config.max_groups + 1 if config.by else 1
    return Estimate(
        *(config.name, prototype.kind, prototype.algorithm, prototype.guarantee(config.confidence)),
        *(prototype.memory(KEY_BYTES), groups, steps, pane * steps),
        pane // 2 * sum(tier.keep for tier in config.tiers),
        sizes,
    )


def run(config: Config, plan: Plan, as_json: bool) -> None:
    _check_what_a_worker_needs(config)
    warn_of_renamed_labels(config)
    if plan.sample and plan.live:
        raise UserError("choose one of --sample and --live")
    counts, sizes = _measure(config, plan)
    estimates = [
        estimate(stream, each, sizes.get(each.name))
        for stream in config.streams
        for each in stream.synopses
    ]
    worst = sum(each.bytes_per_partition for each in estimates)
    totals = _totals(config, counts, sizes, plan.workers) if sizes else None
    if as_json:
        document = {"synopses": estimates, "bytes_per_partition": worst}
        print_json(document | {"process_bytes": _process_bytes(config), "expected": totals})
    else:
        _print(estimates, worst, totals, _process_bytes(config))


def _process_bytes(config: Config) -> int:
    return PROCESS_BYTES + DUCKDB_BYTES * any(stream.names.has_sql for stream in config.streams)


def _measure(config: Config, plan: Plan) -> tuple[dict[str, int], dict[str, Sizes]]:
    """By synopsis: the partitions of its stream, and its expected sizes."""
    counts: dict[str, int] = {}

    def sizes(measured: Config, snapshot: Snapshot) -> dict[str, Sizes]:
        found = {}
        for stream in measured.streams:
            part = snapshot.of(measured, stream)
            for each in stream.synopses if part.checkpoints else ():
                counts[each.name] = plan.partitions or len(part.checkpoints)
                views = [TrackView(track, part) for track in each.all_tracks]
                wanted = {track.id for track in config.synopses[each.name].all_tracks}
                found[each.name] = expected(views, wanted, counts[each.name])
        return found

    if plan.sample:
        return counts, sizes(*_scanned(config, plan.sample))
    if not plan.live:
        return {}, {}
    with Store(config) as store:
        reader = Reader(store)
        if not (snapshot := reader.read()).checkpoints:
            raise UserError("no worker has saved a checkpoint yet; try --sample FILE")
        return counts, reader.using(snapshot, lambda found: sizes(config, found))


def _scanned(config: Config, file: str) -> tuple[Config, Snapshot]:
    """As one partition of the first stream. `all` stands in for steps that stay empty."""
    synopses = (replace(each, windows=(*each.windows, ALL)) for each in config.streams[0].synopses)
    config = as_file(config, replace(config.streams[0], synopses=tuple(synopses)))
    [stream] = config.streams
    tables = read_file(file, Decoder(stream.keys, stream.paths, stream.timed), lambda _: None)
    return config, scan(stream, tables, 1, file)[0]


def _totals(
    config: Config, counts: Mapping[str, int], sizes: Mapping[str, Sizes], workers: int
) -> Totals:
    state = sum(each.worker * -(-counts[name] // workers) for name, each in sizes.items())
    total = sum(sizes.values(), Sizes())
    histories = sum(each.redis for name, each in sizes.items() if config.synopses[name].tiers)
    worker = _process_bytes(config) + state
    server = _process_bytes(config) + total.server + min(_UNPACKED * histories, CACHED_BYTES)
    partitions = sum(
        max((counts.get(each.name, 0) for each in stream.synopses), default=0)
        for stream in config.streams
    )
    everything = workers * worker + total.redis + server
    return Totals(partitions, workers, worker, total.redis, server, everything)


def _print(estimates: list[Estimate], worst: int, totals: Totals | None, process: int) -> None:
    rows = [
        (
            *(each.name, f"{each.kind} ({each.algorithm})", each.guarantee),
            *(size(each.state_bytes), f"{each.groups * each.steps:,}"),
            size(each.bytes_per_partition),
            size(each.expected.worker) if each.expected else "",
            size(each.expected.redis) if each.expected else "",
        )
        for each in estimates
    ]
    headings = ["synopsis", "kind", "guarantee", ">one state", ">states", ">worst case"]
    output = console()
    output.print(table([*headings, ">expected", ">in Redis"], rows))
    output.print(
        f"\nThe config is valid. With every group and step full, and {KEY_BYTES}-byte keys, a "
        f"worker needs {size(process)} and {size(worst)} more for each of its partitions."
    )
    if not totals:
        output.print("Most need far less. For the size to expect, add --sample FILE or --live.")
        return
    output.print(
        f"\nExpected for {totals.partitions:,} partition{'s' * (totals.partitions != 1)} "
        "(--partitions), once all steps are like the busy ones that were measured:"
    )
    parts = [
        (
            f"each of {totals.workers:,} workers" if totals.workers > 1 else "worker",
            totals.each_worker,
        ),
        *(("Redis", totals.redis), ("server", totals.server), ("together", totals.total)),
    ]
    output.print(table(["", ">memory"], [(name, size(count)) for name, count in parts]))


def _check_what_a_worker_needs(config: Config) -> None:
    """All that can be tried without the network."""
    for stream in config.streams:
        Decoder(stream.keys, stream.paths, stream.timed)
        for route in stream.routes:
            for keys in filter(None, (route.listed, route.unlisted)):
                if not Path(keys.file).is_file():
                    raise UserError(f'route "{route.name}": there is no file {keys.file}')
    if config.kafka:
        offline = {"bootstrap.servers": None, "metadata.broker.list": None, "log_level": 0}
        properties = clients.consumer_properties(config, config.name) | offline
        properties.pop("oauth_cb", None)
        clients.create(Consumer, properties).close()
