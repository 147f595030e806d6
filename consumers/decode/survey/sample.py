"""What a sample of messages holds: how to read them, and what each field looks like."""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from msgspec.structs import replace

from consumers.config.decoding import Decoding
from consumers.config.paths import Hop, Path, parse_path
from consumers.decode.decoder import Decoder
from consumers.decode.survey.roles import Field, describe, event_time, null_values, words
from consumers.decode.table import Table

Sample = Callable[[Decoder], Table]

MAX_FIELDS = 200

_ISO_TIME = (
    r"\[?(?P<time>\d{4}[-/]\d\d[-/]\d\d[T ]\d\d:\d\d:\d\d(?:[.,]\d+)?(?:Z| ?[-+]\d\d:?\d\d)?)\]?"
)
_LEVEL = r"\[?(?P<level>TRACE|DEBUG|INFO|NOTICE|WARN|WARNING|ERROR|CRITICAL|FATAL)\b\]?"
ACCESS_LOG = (
    r'^(?P<client>\S+) \S+ (?P<user>\S+) \[(?P<time>[^\]]+)\] "(?P<method>\S+) (?P<path>\S+)[^"]*" '
    r"(?P<status>\d{3}) (?P<bytes>\S+)"
)
SYSLOG = (
    r"^(?:<\d+>)?(?P<time>[A-Z][a-z]{2} +\d+ \d\d:\d\d:\d\d|\d{4}-\d\d-\d\dT\S+) (?P<host>\S+) "
    r"(?P<program>[^\s:\[]+)(?:\[\d+\])?: (?P<message>.*)"
)
LEVELLED_LOG = rf"^{_ISO_TIME} +(?:\S+ +){{0,3}}?{_LEVEL}[-: ]*(?P<message>.*)"
DATED_LINES = rf"^{_ISO_TIME} +(?P<message>.*)"

_LOGFMT_KEY = re.compile(r"[\w.@/-]+")
_BATCH_NAME = re.compile(r"(^|_)(records|events|batch|logs|messages|entries|spans)$")
_OF_THE_ENVELOPE = ("$envelope.op", "$envelope.source.ts_ms", "$envelope.source.table")


@dataclass(frozen=True)
class Survey:
    decoding: Decoding  # with `envelope`, `each`, `time` and `null_values` as found
    messages: int
    events: int
    rejected: dict[str, int]
    fields: list[Field]


def survey(sample: Sample, candidates: Iterable[Decoding]) -> Survey:
    """By the first way of reading that most of the sample fits, or else by the last."""
    for candidate in candidates:
        decoding, table = min(_readings(sample, candidate), key=lambda pair: _rejected(pair[1]))
        if _fits(table, decoding):
            break
    if decoding.format in ("json", "avro", "protobuf") and _is_debezium(table.names()):
        return _surveyed(sample, replace(decoding, envelope="debezium"))
    found = _surveyed(sample, decoding)
    if not decoding.each and (each := _list_of_events(found.fields)):
        return _surveyed(sample, replace(decoding, each=each))
    return found


def _readings(sample: Sample, decoding: Decoding) -> Iterator[tuple[Decoding, Table]]:
    """Each message as one event, and if that rejects some, as a batch of them."""
    yield decoding, (table := sample(Decoder(decoding, [], timed=False)))
    batchings = {
        "$lines": {"several_lines", "invalid_json", "invalid_csv"},
        "[*]": {"not_an_object"},
    }
    for each, reasons in batchings.items():
        if reasons & table.rejected.keys():
            batched = replace(decoding, each=each)
            if (items := sample(Decoder(batched, [], timed=False))).names():
                yield batched, items


def _rejected(table: Table) -> float:
    """The share of the messages, tombstones aside."""
    rows = {name: table.messages[rows] for name, rows in table.rejected.items()}
    messages = np.count_nonzero(table.firsts) - len(rows.pop("tombstone", ()))
    return (
        len({row for each in rows.values() for row in each.tolist()}) / messages if messages else 1
    )


def _fits(table: Table, decoding: Decoding) -> bool:
    if _rejected(table) >= 0.5:
        return False
    names = [".".join(parse_path(name).steps) for name in table.names() if name[0] != "$"]
    if decoding.format == "logfmt":  # a CSV row with a URL in it has an = too
        return len(names) > 1 and all(map(_LOGFMT_KEY.fullmatch, names))
    # A Parquet or Avro file is read whatever the pattern, and then has other fields.
    return all(f"<{name}>" in pattern for pattern in decoding.patterns for name in names)


def _is_debezium(paths: list[str]) -> bool:
    parts = {path.removeprefix("payload.").partition(".")[0] for path in paths}
    return {"op", "after"} <= parts and bool({"before", "source"} & parts)


def _surveyed(sample: Sample, decoding: Decoding) -> Survey:
    paths = _paths(sample, decoding)
    table = sample(Decoder(decoding, paths, timed=False))
    nulls = {text for path in paths for text in null_values(table.of([path])[0].cells(path))}
    decoding = replace(decoding, null_values=tuple(sorted(nulls)))
    table = sample(Decoder(decoding, paths, timed=False))
    fields = [describe(path, table) for path in paths]
    time = event_time([field for field in fields if not parse_path(field.path).hops])
    return Survey(
        replace(decoding, time=time and time.path),
        messages=int(table.firsts.sum()),
        events=int(table.accepted.sum()),
        rejected={reason: len(rows) for reason, rows in table.rejected.items()},
        fields=fields,
    )


def _paths(sample: Sample, decoding: Decoding) -> list[str]:
    """The fields worth a look; for a list, all its items."""
    names = sample(Decoder(decoding, [], timed=False)).names()
    if "schema.type" in names and any(name.startswith("payload.") for name in names):
        names = [name for name in names if not name.startswith("schema.")]  # Kafka Connect's
    # The path a.b also finds the key "a.b".
    dotted = {name: ".".join(parse_path(name).steps) for name in names if name.startswith("[")}
    spread = {name: _over_all_items(name) for name in names if dotted.get(name) not in names}
    spread = {
        name: path
        for name, path in spread.items()
        if (name in _OF_THE_ENVELOPE or not name.startswith("$envelope"))
        and not (name.startswith("$root") and path != name)
    }
    spread = dict(list(spread.items())[:MAX_FIELDS])
    table = sample(Decoder(decoding, spread.values(), timed=False))
    # An object may have a key "0" too.
    return [path if table.occurs(path) else name for name, path in spread.items()]


def _over_all_items(name: str) -> str:
    """
    >>> _over_all_items("lines.0.tags.0")
    'lines[*].tags[*]'
    """
    path = parse_path(name)
    hops, steps = [], path.steps[:1]
    for step in path.steps[1:]:
        if step == "0":
            hops.append(Hop(steps))
        steps = () if step == "0" else (*steps, step)
    return str(Path(path.root, steps, tuple(hops))) if hops else name


def _list_of_events(fields: list[Field]) -> str | None:
    """A list whose items are the events: CloudTrail's Records, but not an order's lines."""
    paths = {field.path: parse_path(field.path) for field in fields if field.role != "empty"}
    outside = [field for field in fields if field.path in paths and not paths[field.path].hops]
    inside = [field for field in fields if field.path in paths and paths[field.path].hops]
    inside = [field for field in inside if paths[field.path].steps]  # objects, not plain values
    if not inside:
        return None
    time = event_time(inside)
    hops = paths[time.path].hops if time else paths[inside[0].path].hops[:1]
    within = sum(paths[field.path].hops[:1] == hops[:1] for field in inside)
    only_they_are_timed = time and not event_time(outside) and within >= len(outside)
    each = str(Path(hops=hops))
    is_named_so = _BATCH_NAME.search(words(each)) and within > 1
    return each.removesuffix("[*]") if only_they_are_timed or is_named_so or not outside else None
