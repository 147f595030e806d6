"""`synopses scan`: the worker's own decode-and-update path, over a file."""

from collections.abc import Iterable
from copy import copy
from dataclasses import replace
from pathlib import Path

import numpy as np

from consumers import clock
from consumers.answers.answerer import Answerer
from consumers.answers.coverage import Snapshot
from consumers.cli.progress import progress_bar
from consumers.cli.tables import print_report
from consumers.config import Config, StreamConfig
from consumers.config.questions import select
from consumers.decode import Decoder, Table, read_file
from consumers.logs import log
from consumers.state.batch import Batch
from consumers.state.checkpoint import Partition
from consumers.state.faults import FaultLog
from consumers.state.partition import PartitionState

_TOPIC = "file"


def run(
    config: Config, file: str, partitions: int, asked: list[str], at: str | None, as_json: bool
) -> None:
    stream = replace(config.streams[0], topics=(_TOPIC,), pattern=None, routes=())
    config = replace(config, streams=(stream,))
    selection = select(config.synopses, None, asked)
    moment = None if at is None else clock.parse_time(at, config.timezone)
    if stream.timed and not stream.keys.time:
        log.warning("a file has no Kafka timestamps, so time windows stay empty; set `time`")

    decoder = Decoder(stream.keys, stream.paths, stream.timed)
    size = Path(file).stat().st_size if Path(file).is_file() else None
    with progress_bar("Scanning", size) as progress:
        snapshot, newest = scan(stream, read_file(file, decoder, progress), partitions, file)
    answerer = Answerer(config, snapshot, newest if moment is None else moment)
    print_report(answerer.report(selection), as_json)


def scan(
    stream: StreamConfig, tables: Iterable[Table], partitions: int, file: str
) -> tuple[Snapshot, int]:
    """Deals the rows round-robin. Returns the checkpoints and the time of the newest event."""
    states = [PartitionState.new(stream, Partition(_TOPIC, n)) for n in range(partitions)]
    faults, now, rows = FaultLog(stream), clock.now(), 0
    times: list[int] = []  # the newest so far, if there is one
    for table in tables:
        whole = Batch(table, 0, now)
        faults.note(whole, f"{file}, line")
        if stream.timed:
            times = sorted([*times, *_newest(whole, stream)])[-1:]
        # Lots are drawn by row, not by line, so that a blank line changes no sample.
        by_row = copy(table)
        by_row.offsets = np.arange(rows, rows := rows + len(table))
        for number, state in enumerate(states):
            state.update(state.batch(by_row, now, by_row.offsets % partitions == number))
    faults.call_out()
    snapshot = Snapshot({state.partition: state.checkpoint() for state in states})
    return snapshot, max(times, default=now)


def _newest(batch: Batch, stream: StreamConfig) -> list[int]:
    times = np.asarray(batch.table.times().column)
    valid = batch.timed & (times <= batch.now + stream.max_future)
    return [int(times[valid].max())] if valid.any() else []
