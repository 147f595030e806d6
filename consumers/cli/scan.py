"""`synopses scan`: the worker's own decode-and-update path, over a file."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from consumers import clock
from consumers.answers.answerer import Answerer
from consumers.answers.request import Options
from consumers.answers.snapshot import Snapshot
from consumers.cli.output import Output
from consumers.cli.progress import progress_bar
from consumers.cli.tables import print_report
from consumers.config import Config, StreamConfig
from consumers.config.questions import select
from consumers.decode import Decoder, Table, read_file
from consumers.logs import log
from consumers.state.batch import Batch
from consumers.state.checkpoint import Partition
from consumers.state.faults import FaultLog
from consumers.state.local_history import LocalHistories
from consumers.state.partition import PartitionState

_TOPIC = "file"


def run(config: Config, file: str, partitions: int, options: Options, output: Output) -> None:
    config = as_file(config, config.streams[0])
    [stream] = config.streams
    selection = select(config.synopses, options.synopsis, options.ask)
    options.request(config.timezone, clock.now())  # a mistake shows before the file is read
    if any(track.steps for track in stream.tracks) and not stream.keys.time:
        log.warning("a file has no Kafka timestamps, so time windows stay empty; set `time`")

    decoder = Decoder(stream.keys, stream.paths, stream.timed)
    size = Path(file).stat().st_size if Path(file).is_file() else None
    with progress_bar("Scanning", size) as progress:
        snapshot, newest = scan(stream, read_file(file, decoder, progress), partitions, file)
    answerer = Answerer(config, snapshot, options.moment(config.timezone, newest))
    print_report(answerer.report(selection, options.request(config.timezone, newest)), output)


def as_file(config: Config, stream: StreamConfig) -> Config:
    """With that stream alone, reading the partitions that `scan` makes."""
    return replace(config, streams=(replace(stream, topics=(_TOPIC,), pattern=None, routes=()),))


def scan(
    stream: StreamConfig, tables: Iterable[Table], partitions: int, file: str
) -> tuple[Snapshot, int]:
    """Deals the records round-robin. Returns the checkpoints and the time of the newest event."""
    states = [PartitionState.new(stream, Partition(_TOPIC, n)) for n in range(partitions)]
    faults, now, rows = FaultLog(stream), clock.now(), 0
    histories = LocalHistories(stream)
    for table in tables:
        whole = Batch(table, 0, now)
        faults.note(whole, f"{file}, line")
        # Lots are drawn by row, not by line, so that a blank line changes no sample.
        by_row = table.renumbered(rows)
        rows += whole.messages
        for number, state in enumerate(states):
            state.update(state.batch(by_row, now, by_row.offsets % partitions == number))
        histories.take_from(states, now, only_large=True)
    faults.call_out()
    checkpoints = {state.partition: state.checkpoint() for state in states}
    times = (track.head.newest for state in states for track in state.tracks)
    newest = max((time for time in times if time is not None), default=now)
    return Snapshot(checkpoints, histories=histories.by_track, ended=True), newest
