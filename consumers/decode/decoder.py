"""From a run of messages to a table of the fields that a stream reads."""

from collections.abc import Collection, Mapping
from functools import partial

import numpy as np

from consumers.config.decoding import Decoding
from consumers.config.paths import Path, parse_path
from consumers.config.where import parse_where
from consumers.decode import envelope
from consumers.decode.cells import NULL, TEXT, Cells, Format, Parsed
from consumers.decode.formats import format_for, load_walker
from consumers.decode.hints import hints
from consumers.decode.message_keys import KeyReader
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
        inside = [path for path in paths if path.root in ("$value", "$envelope")]
        wrapped = [path for path in inside if path.steps and decoding.envelope]
        self.wanted = {path.steps for path in inside if path not in wrapped}
        self._envelope = envelope.Debezium(wrapped) if decoding.envelope else None
        self.wanted |= self._envelope.wanted if self._envelope else set()
        self.format = format_for(decoding, self.wanted)
        self._keys = KeyReader(decoding, {path.steps for path in paths if path.root == "$key"})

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
        table = self.table(Parsed(reasons, parsed.cells, parsed.names), messages)
        table.hints = hints(values, table.rejected)
        return table

    def table(self, parsed: Parsed, messages: Messages) -> Table:
        found = {Path("$key", steps): cells for steps, cells in self._keys.read(messages).items()}
        if self._envelope:
            parsed, unwrapped = self._envelope.unwrap(parsed)
            found |= unwrapped
        cells, names = (
            partial(self._cells, parsed, found, messages),
            partial(self._names, parsed, messages),
        )
        offsets, timestamps = messages.offsets, messages.timestamps
        return Table(self.decoding, offsets, timestamps, parsed.reasons, cells, names)

    def warm_up(self) -> None:
        """Loads every kernel, so that no batch waits for one."""
        self.decode(Messages.of([None]))
        for decoding in filter(None, (self.decoding, self.decoding.of_keys)):
            load_walker(decoding)
        sample = Decoder(Decoding(time="a"), ["a", "$key"], timed=True)
        values = Messages.of([rb'{"a": "\n"}', b'{"a": 1e99}'])
        table = sample.decode(Messages(values.offsets, values.values, values.values))
        for value_type in CONVERSIONS:
            table.values("a", value_type)
        table.times()
        table.matches(parse_where({"$key": "a"}))

    def _cells(
        self, parsed: Parsed, found: Mapping[Path, Cells], messages: Messages, field: str
    ) -> Cells:
        """`found` holds the fields of the key, and those inside an envelope."""
        path = self._paths[field]
        if path.root == "$headers":
            return _header_cells(messages, path.steps[0])
        return found[path] if path in found else parsed.cells[path.steps]

    def _names(self, parsed: Parsed, messages: Messages) -> list[str]:
        name_of = envelope.name_of if self.decoding.envelope else partial(Path, "$value")
        paths = [name_of(steps) for steps in parsed.names()]
        for headers in (messages.headers or [])[:100]:
            paths += [Path("$headers", (name,)) for name, _ in headers or ()]
        return list(dict.fromkeys(str(path) for path in paths if path))


def _finds_schemas(decoding: Decoding) -> bool:
    """A producer may put the schema's id in a header."""
    binary = {decoding.format, decoding.key_format} & {"avro", "protobuf"}
    return bool(binary and decoding.schema_registry)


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
