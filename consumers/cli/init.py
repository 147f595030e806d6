"""`synopses init`: a first config, from a sample of a file or a topic."""

import dataclasses
import json
import shutil
import sys
import tempfile
from contextlib import closing
from itertools import islice
from pathlib import Path

from msgspec.structs import replace

from consumers import secrets
from consumers.cli.first_config import first_config, with_references
from consumers.config import load
from consumers.config.decoding import Decoding
from consumers.decode import Decoder, Messages, Table, read_file
from consumers.decode.files.opening import HEAD_BYTES, open_content
from consumers.decode.files.sniffing import find_sheet, has_csv_name, has_header, is_csv
from consumers.decode.survey.sample import (
    ACCESS_LOG,
    DATED_LINES,
    LEVELLED_LOG,
    SYSLOG,
    Survey,
    survey,
)
from consumers.errors import UserError
from consumers.kafka.cluster import TIMEOUT, Cluster
from consumers.kafka.replay import replay
from consumers.logs import log
from consumers.state.checkpoint import Partition
from synopses.errors import unknown

_MESSAGES = 5000
_MAX_PARTITIONS = 8
_PIPED_BYTES = 32 * 2**20
_ACCESS_LOG, _SYSLOG, _LEVELLED_LOG, _DATED_LINES = (
    Decoding(format="text", pattern=pattern)
    for pattern in (ACCESS_LOG, SYSLOG, LEVELLED_LOG, DATED_LINES)
)
_LOGS = (_ACCESS_LOG, _LEVELLED_LOG, _SYSLOG, Decoding(format="logfmt"))
_LINES = (_DATED_LINES, Decoding(format="text"))


def run(
    source: str,
    brokers: str | None,
    properties: list[str],
    registry: str | None,
    encoding: str | None,
    output: Path | None,
    force: bool,
) -> None:
    """`source` is a topic if there are `brokers`, and else a file."""
    if output and output.exists() and not force:
        raise UserError(f"{output} exists; choose another name, or overwrite it with --force")
    if not brokers and (properties or registry):
        raise UserError("-X and --schema-registry are for a topic; name its brokers with --kafka")
    if not all("=" in each for each in properties):
        raise UserError("-X takes a Kafka property as NAME=VALUE")
    given = [f"bootstrap.servers={brokers}", *properties] if brokers else []
    kafka = dict(each.split("=", 1) for each in given)
    shown, variables = with_references(kafka, registry)
    for secret in variables.values():
        secrets.hide(secret)
    try:
        Decoding(schema_registry=registry, encoding=encoding)
    except ValueError as error:
        raise UserError(str(error)) from None
    with tempfile.TemporaryDirectory() as folder:
        if kafka:
            found = _survey_topic(source, kafka, registry, Path(folder))
        else:
            found = _survey_file(source, encoding, Path(folder))
    text = first_config(source, found, shown)
    if output:
        _write(output, text, force)
    else:
        sys.stdout.buffer.write(text.encode())
    if variables:
        log.warning("secrets were left out of the config; set %s", " and ".join(variables))


def _write(output: Path, text: str, force: bool) -> None:
    try:
        with output.open("w" if force else "x", encoding="utf-8") as file:
            file.write(text)
    except OSError as error:
        raise UserError(f"cannot write {output}: {error.strerror}") from None
    log.info("wrote %s", output)


def _survey_file(source: str, encoding: str | None, folder: Path) -> Survey:
    path = _spool(folder / "input") if source == "-" else source

    def sample(decoder: Decoder) -> Table:
        with closing(read_file(path, decoder, lambda size: None)) as tables:
            for table in tables:
                return table
        raise UserError(f"{'standard input' if source == '-' else source} holds no events")

    return survey(sample, [replace(each, encoding=encoding) for each in _ways(path, encoding)])


def _ways(path: str, encoding: str | None) -> list[Decoding]:
    """To read a file, the likeliest first. The default tells JSON, CSV and binary files apart."""
    with open_content(path, lambda size: None) as content:
        name, is_binary = content.name, content.head.startswith((b"PAR1", b"Obj\x01"))
        head = (
            "" if is_binary else next(content.text(encoding))[:HEAD_BYTES].decode(errors="replace")
        )
    if not is_csv(name, head, Decoding(), []) or has_header(name, head):
        return [_ACCESS_LOG, Decoding(), *_LOGS, *_LINES]
    # One comma in each line may as well be part of a sentence, or of a time.
    tables = [replace(each, header=False) for each in _as_csv(head)]
    return [*_LOGS, *(each for each in tables if each.columns[2:] or has_csv_name(name)), *_LINES]


def _spool(path: Path) -> str:
    """A survey reads its sample more than once. Only a zip or Parquet file is needed whole."""
    head = sys.stdin.buffer.read(_PIPED_BYTES)
    with path.open("wb") as file:
        file.write(head)
        if head.startswith((b"PK", b"PAR1")):
            shutil.copyfileobj(sys.stdin.buffer, file)
    return str(path)


def _survey_topic(topic: str, kafka: dict[str, str], registry: str | None, folder: Path) -> Survey:
    messages = _newest(topic, kafka, folder)
    values = [value for value in messages.values.to_pylist() if value]
    candidates = [Decoding()]
    if registry:
        candidates += [
            Decoding(format="avro", schema_registry=registry),
            Decoding(format="protobuf", schema_registry=registry),
        ]
    # A frame holds zero bytes, and text does not.
    if 2 * sum(b"\0" in value for value in values) <= len(values):
        candidates += [*_LOGS, *_as_csv(b"\n".join(values).decode(errors="replace")), *_LINES]
    found = survey(lambda decoder: decoder.decode(messages), candidates)
    if not found.events:
        way_out = "check --schema-registry" if registry else "binary formats need --schema-registry"
        raise UserError(f'no message of "{topic}" could be read; {way_out}')
    return found


def _as_csv(rows: str) -> list[Decoding]:
    """Without a header row, the columns are numbered."""
    layout = find_sheet(rows, Decoding(), []).layout
    columns = tuple(f"column{n + 1}" for n in range(len(layout.columns)))
    return (
        [Decoding(format="csv", columns=columns, delimiter=layout.delimiter)] if columns[1:] else []
    )


def _newest(topic: str, kafka: dict[str, str], folder: Path) -> Messages:
    stream = {"topic": topic, "synopses": {"events": {"kind": "count"}}}
    (path := folder / "init.yaml").write_text(json.dumps({"streams": [stream]}))
    try:
        config = dataclasses.replace(load(path), kafka=kafka)
    except UserError:
        raise UserError(f'"{topic}" is no topic name; to read a file, leave out --kafka') from None
    group = kafka.get("group.id", config.name)
    with Cluster(config, group) as cluster:
        count = cluster.connect().get(topic)
        if count is None:
            topics = cluster.admin.list_topics(timeout=TIMEOUT).topics
            raise UserError(unknown("topic", topic, (t for t in topics if not t.startswith("__"))))
        held = ((Partition(topic, n), cluster.offsets(Partition(topic, n))) for n in range(count))
        chosen = list(islice((pair for pair in held if pair[1]), _MAX_PARTITIONS))
    runs = [
        run
        for partition, offsets in chosen
        for run in replay(
            config, group, partition, offsets[-_MESSAGES // len(chosen) :], ["headers"]
        )
    ]
    if not runs:
        raise UserError(f'the topic "{topic}" holds no messages yet')
    return Messages.join(runs)
