"""From a run of messages to a table of the fields that a stream reads."""

from collections.abc import Collection
from functools import partial

import numpy as np

from consumers.config.decoding import Decoding
from consumers.config.paths import Path, parse_path
from consumers.config.where import parse_where
from consumers.decode import envelope
from consumers.decode.cells import NULL, TEXT, Cells, Format, Parsed
from consumers.decode.formats import format_for, load_walker
from consumers.decode.formats.json import Json
from consumers.decode.messages import Messages
from consumers.decode.reasons import MAX_MESSAGE_BYTES, Reason
from consumers.decode.table import CONVERSIONS, Table
from consumers.decode.utf8 import as_text
from consumers.errors import UserError
from synopses.compiled import Bytes


class Decoder:
    """Reads `fields`, and with `timed` each event's time. Building one uses no network."""

    def __init__(self, decoding: Decoding, fields: Collection[str], timed: bool) -> None:
        self.decoding = decoding
        self.fields = {*fields, decoding.time} if timed and decoding.time else set(fields)
        paths = {parse_path(field) for field in self.fields}
        # A condition spells its field in the shortest way.
        self._paths = {field: parse_path(field) for field in {*self.fields, *map(str, paths)}}
        roots = {path.root for path in paths}
        if "$envelope" in roots and not decoding.envelope:
            raise UserError("a field in $envelope needs `envelope: debezium`")
        needs = {
            "keys": "$key" in roots,
            "headers": "$headers" in roots or _finds_schemas(decoding),
        }
        self.parts = frozenset(part for part, needed in needs.items() if needed)
        self.wanted = {
            steps
            for path in paths
            if path.root in ("$value", "$envelope")
            for steps in (envelope.places(path) if self._is_wrapped(path) else [path.steps])
        }
        self.format = format_for(decoding, self.wanted)
        self._key_format = Json({p.steps for p in paths if p.root == "$key" and p.steps})

    def decode(self, messages: Messages) -> Table:
        """Never raises for a bad message. UnavailableError if the schema registry is down."""
        return self.read(self.format, Cells.of_arrow(messages.values), messages)

    def read(self, format: Format, values: Cells, messages: Messages) -> Table:
        """As `decode`, for values in any format; `messages` gives their other parts."""
        refused = _refusals(values)
        if np.count_nonzero(refused):
            values = values.tagged(np.where(refused, NULL, values.tags))
        parsed = format.parse(values, messages.headers)
        reasons = np.where(refused, refused, parsed.reasons)
        return self.table(Parsed(reasons, parsed.cells, parsed.names), messages)

    def table(self, parsed: Parsed, messages: Messages) -> Table:
        cells, names = (
            partial(self._cells, parsed, messages),
            partial(self._names, parsed, messages),
        )
        offsets, timestamps = messages.offsets, messages.timestamps
        return Table(self.decoding, offsets, timestamps, parsed.reasons, cells, names)

    def warm_up(self) -> None:
        """Loads every kernel, so that no batch waits for one."""
        self.decode(Messages.of([None]))
        load_walker(self.decoding)
        sample = Decoder(Decoding(time="a"), ["a", "$key"], timed=True)
        values = Messages.of([rb'{"a": "\n"}', b'{"a": 1e99}'])
        table = sample.decode(Messages(values.offsets, values.values, values.values))
        for value_type in CONVERSIONS:
            table.values("a", value_type)
        table.times()
        table.matches(parse_where({"$key": "a"}))

    def _is_wrapped(self, path: Path) -> bool:
        return bool(self.decoding.envelope and path.steps)

    def _cells(self, parsed: Parsed, messages: Messages, field: str) -> Cells:
        path = self._paths[field]
        if path.root == "$key":
            return self._key_cells(messages, path)
        if path.root == "$headers":
            return _header_cells(messages, path.steps[0])
        if self._is_wrapped(path):
            return envelope.unwrap(parsed.cells, path)
        return parsed.cells[path.steps]

    def _key_cells(self, messages: Messages, path: Path) -> Cells:
        if messages.keys is None:
            return Cells.absent(len(messages))
        keys = Cells.of_arrow(messages.keys)
        if not path.steps:
            return as_text(keys)
        parsed = self._key_format.parse(keys, None)
        cells = parsed.cells[path.steps]
        return cells.tagged(cells.tags * (parsed.reasons == 0))

    def _names(self, parsed: Parsed, messages: Messages) -> list[str]:
        name_of = envelope.name_of if self.decoding.envelope else partial(Path, "$value")
        paths = [name_of(steps) for steps in parsed.names()]
        for headers in (messages.headers or [])[:100]:
            paths += [Path("$headers", (name,)) for name, _ in headers or ()]
        return list(dict.fromkeys(str(path) for path in paths if path))


def _finds_schemas(decoding: Decoding) -> bool:
    """A producer may put the schema's id in a header."""
    return decoding.format != "json" and decoding.schema_registry is not None


def _refusals(values: Cells) -> Bytes:
    reasons: Bytes = (values.tags != TEXT) * np.uint8(Reason.TOMBSTONE)
    if len(values.data) > MAX_MESSAGE_BYTES:
        reasons[values.keys().lengths > MAX_MESSAGE_BYTES] = Reason.TOO_LARGE
    return reasons


def _header_cells(messages: Messages, name: str) -> Cells:
    """Of several headers with one name, the last."""
    if messages.headers is None:
        return Cells.absent(len(messages))
    named = [dict(headers or ()) for headers in messages.headers]
    cells = Cells.of_texts([headers.get(name) for headers in named])
    present = np.array([name in headers for headers in named], np.bool_)
    return as_text(cells.tagged(cells.tags * present))
