"""Feeds events to partitions' states as a worker does, with no services."""

import json
from itertools import pairwise

import msgspec

from consumers.answers.answerer import Answerer
from consumers.answers.request import Options
from consumers.answers.snapshot import Snapshot
from consumers.cli.scan import scan
from consumers.config import load
from consumers.config.questions import select
from consumers.decode import Decoder, Messages
from consumers.state.checkpoint import Checkpoint, Head, Partition
from consumers.state.partition import PartitionState

NOW = 1_700_000_000_000


def configure(folder, synopses, **stream):
    path = folder / "config.yaml"
    path.write_text(
        json.dumps({"streams": [{"topic": ["t", "file"], "synopses": synopses, **stream}]})
    )
    return load(path)


def checkpoint_of(config, events, number=0, cuts=(), reload=False, now=NOW, stored=None):
    """Applies `events` in batches that end at `cuts`; with `reload`, saved and loaded between."""
    [stream], partition = config.streams, Partition("t", number)
    decoder = Decoder(stream.keys, stream.paths, stream.timed)
    state = (
        PartitionState(stream, partition, stored)
        if stored
        else PartitionState.new(stream, partition)
    )
    values = [each if isinstance(each, bytes) else json.dumps(each).encode() for each in events]
    edges = sorted({state.resume_offset, *cuts, len(values)})
    for start, end in pairwise(edges):
        state.update(state.batch(decoder.decode(Messages.of(values[start:end], start)), now))
        if reload:
            saved = state.checkpoint()
            saved = Checkpoint(Head.from_bytes(saved.head.to_bytes()), saved.pages)
            state = PartitionState(stream, partition, saved)
    return state.checkpoint()


def scanned(config, events, partitions, batch_size):
    """The snapshot after `synopses scan`, which hands over to histories in memory."""
    [stream], values = config.streams, [json.dumps(each).encode() for each in events]
    decoder = Decoder(stream.keys, stream.paths, stream.timed)
    starts = range(0, len(values), batch_size)
    tables = (decoder.decode(Messages.of(values[at : at + batch_size], at)) for at in starts)
    return scan(stream, tables, partitions, "events")[0]


def snapshot_of(checkpoints, **more):
    """Of a stream that has ended, unless `more` says otherwise."""
    by_partition = {Partition("t", number): each for number, each in enumerate(checkpoints)}
    return Snapshot(by_partition, **{"ended": True} | more)


def report_of(config, *checkpoints, at=NOW, asked=(), **options):
    return report_from(config, snapshot_of(checkpoints), at, ask=asked, **options)


def report_from(config, snapshot, now=NOW, **options):
    """`options` are as people type them."""
    options = Options(**options)
    selection = select(config.synopses, options.synopsis, options.ask)
    answerer = Answerer(config, snapshot, options.moment(config.timezone, now))
    report = answerer.report(selection, options.request(config.timezone, now))
    return msgspec.json.decode(report.to_json())


def values_of(report, measure="events", window="all"):
    """By the values of their labels."""
    return {
        tuple(row["labels"].values()): row["value"]
        for row in report["answers"]
        if (row["measure"], row["window"]) == (measure, window)
    }


def skips_of(report, window="all"):
    return {
        each["reason"]: each["events"] for each in report["skipped"] if each["window"] == window
    }
