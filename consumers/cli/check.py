"""`synopses check`: what a config promises, and the most memory that it can take."""

from math import ceil
from pathlib import Path

from confluent_kafka import Consumer
from msgspec import Struct

from consumers.cli.tables import console, print_json, size, table
from consumers.config import Config, StreamConfig, SynopsisConfig
from consumers.decode import Decoder
from consumers.errors import UserError
from consumers.kafka import clients
from consumers.serve.exposition import warn_of_renamed_labels

KEY_BYTES = 32
PROCESS_BYTES = 400_000_000  # a worker without state: libraries, fetch queue and batches

_OBJECT_BYTES = 1000  # Python's objects around one state
_COPIES = 2  # live, and as its checkpoint's pages


class Estimate(Struct):
    name: str
    kind: str
    algorithm: str
    guarantee: str
    state_bytes: int
    groups: int
    steps: int
    bytes_per_partition: int


def estimate(stream: StreamConfig, config: SynopsisConfig) -> Estimate:
    prototype = config.prototype
    state = prototype.memory(KEY_BYTES)
    groups = config.max_groups + 1 if config.by else 1
    steps = sum(
        track.keep + (ceil(stream.max_future / track.steps.length) if track.steps else 0)
        for track in config.tracks.values()
    )
    total = (_COPIES * state + _OBJECT_BYTES) * groups * steps
    guarantee = prototype.guarantee(config.confidence)
    return Estimate(
        config.name, prototype.kind, prototype.algorithm, guarantee, state, groups, steps, total
    )


def run(config: Config, as_json: bool) -> None:
    _check_what_a_worker_needs(config)
    warn_of_renamed_labels(config)
    estimates = [estimate(stream, each) for stream in config.streams for each in stream.synopses]
    total = sum(each.bytes_per_partition for each in estimates)
    if as_json:
        print_json(
            {"synopses": estimates, "bytes_per_partition": total, "process_bytes": PROCESS_BYTES}
        )
        return
    rows = [
        (
            each.name,
            f"{each.kind} ({each.algorithm})",
            each.guarantee,
            size(each.state_bytes),
            f"{each.groups * each.steps:,}",
            size(each.bytes_per_partition),
        )
        for each in estimates
    ]
    headings = ["synopsis", "kind", "guarantee", ">one state", ">states", ">worst case"]
    output = console()
    output.print(table(headings, rows))
    output.print(
        f"\nThe config is valid. With every group and step full, and {KEY_BYTES}-byte keys, a "
        f"worker needs {size(PROCESS_BYTES)} and {size(total)} more for each of its partitions."
    )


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
