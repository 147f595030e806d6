"""What the samples are made from, and how one is read. The samples depend on `events`: keep it."""

import base64
import json
from dataclasses import asdict, replace
from pathlib import Path

from consumers.answers.answerer import Answerer
from consumers.answers.request import Range, Request
from consumers.answers.snapshot import Snapshot
from consumers.config import load
from consumers.config.questions import select
from consumers.decode import Decoder, Messages
from consumers.state.checkpoint import Partition
from consumers.state.partition import PartitionState

FOLDER = Path(__file__).parent
PARTITIONS = Partition.all({"events": 2})
STORED, LATER = range(150), range(150, 220)  # offsets in each partition

_START = 1_700_000_000_000
_NOW = _START + 3_000_000


def path_of(cls, version):
    return FOLDER / f"v{version}" / f"{cls.kind}-{cls.algorithm}.json"


def events(partition, offsets):
    numbers = [len(PARTITIONS) * offset + partition.number for offset in offsets]
    return [
        {
            "ts": _START + 2000 * n,
            "number": n + 1 + (n > 100),
            "group": "aabac"[n % 5],
            "user": f"u{n * n % 53}",
            "friend": f"u{n * 7 % 41}",
            "item": f"i{0 if n % 3 else n * n % 89}" if n % 11 else f"é→{n}",
            "size": n * 37 % 499 / 4,
            "x": n * 13 % 101 - 50,
        }
        for n in numbers
    ]


def load_config(document, folder, **settings):
    path = Path(folder, "sample.yaml")
    path.write_text(json.dumps(document | settings))
    return load(path)


def advance(config, offsets, snapshot=None):
    """The checkpoints after a worker has read these offsets of each partition."""
    (stream,) = config.streams
    decoder, checkpoints = Decoder(stream.keys, stream.paths, stream.timed), {}
    for partition in PARTITIONS:
        if snapshot:
            state = PartitionState(stream, partition, snapshot.checkpoints[partition])
        else:
            state = PartitionState.new(stream, partition)
        values = [json.dumps(each).encode() for each in events(partition, offsets)]
        table = decoder.decode(Messages.of(values, offsets.start))
        state.update(state.batch(table, _NOW))
        checkpoints[partition] = state.checkpoint()
    return Snapshot(checkpoints)


def report(config, snapshot):
    snapshot = replace(snapshot, ended=True)
    return json.loads(Answerer(config, snapshot, _NOW).report(select(config.synopses)).to_json())


def past(config, snapshot):
    """The first two steps of the history's finer tier."""
    answerer = Answerer(config, replace(snapshot, ended=True), _NOW)
    request = Request(range=Range(_START, _START + 400_000, "5m"))
    return json.loads(answerer.report(select(config.synopses, "small"), request).to_json())


def update(synopsis, config, offsets):
    """Gives a synopsis of the library the fields that `config` names, of the first partition."""
    rows, columns = events(PARTITIONS[0], offsets), {}
    for wanted, paths in zip(synopsis.inputs, config.fields, strict=True):
        values = [[row[path] for path in paths] for row in rows]
        if paths and wanted.type == "record":
            columns[wanted.name] = [dict(zip(paths, each, strict=True)) for each in values]
        elif paths:
            columns[wanted.name] = values if wanted.type == "point" else [v for (v,) in values]
    synopsis.update(**columns)
    return synopsis


def answers(synopsis, config):
    asked = [answer for question in config.questions for answer in synopsis.ask(question)]
    found = [asdict(answer) for answer in (*synopsis.answers(), *asked)]
    return json.loads(json.dumps({"answers": found, "items": synopsis.items()}))


def to_text(data):
    return base64.b64encode(data).decode()


def to_bytes(text):
    return base64.b64decode(text)
