"""From a run of messages to a table of the fields that a stream reads."""

from collections.abc import Collection, Iterator
from dataclasses import replace
from functools import partial
from itertools import pairwise, product

import numpy as np

from consumers.config.decoding import Decoding
from consumers.config.fields import Place, compound_name
from consumers.config.paths import Path, Steps
from consumers.config.where import parse_where
from consumers.decode.cells import NULL, TEXT, Cells, Format, Parsed
from consumers.decode.columns import Columns
from consumers.decode.formats import envelope, format_for, load_walker
from consumers.decode.formats.hints import hints
from consumers.decode.formats.message_keys import KeyReader
from consumers.decode.formats.message_parts import read_part
from consumers.decode.lists import split_lines
from consumers.decode.messages import Messages
from consumers.decode.plan import Plan
from consumers.decode.reasons import MAX_MESSAGE_BYTES, Reason
from consumers.decode.rows import Records, Rows
from consumers.decode.table import Table
from consumers.decode.values.conversions import CONVERSIONS
from consumers.errors import UserError
from synopses.compiled import Bytes, Integers

_IN_VALUE = ("$value", "$envelope")
# Of messages that may be many events each. Their columns then stay in the processor's cache.
_PIECE_BYTES = 4 * 2**20


class Decoder:
    """Reads `fields`, and with `timed` each event's time. Building one uses no network."""

    def __init__(self, decoding: Decoding, fields: Collection[str], timed: bool) -> None:
        self.decoding = decoding
        self.fields = {*fields, decoding.time} if timed and decoding.time else set(fields)
        self._plan = Plan(decoding, self.fields)
        self.has_expressions = bool(self._plan.queries)
        self._steps = {
            origin: steps
            for (origin, hops), steps in self._plan.wanted.items()
            if isinstance(origin, str) and not hops
        }
        if "$envelope" in self._steps and not decoding.envelope:
            raise UserError("a field in $envelope needs `envelope: debezium`")
        needs = {
            "keys": "$key" in self._steps,
            "headers": "$headers" in self._steps or _finds_schemas(decoding),
        }
        self.parts = frozenset(part for part, needed in needs.items() if needed)
        inside = [Path(root, steps) for root in _IN_VALUE for steps in self._steps.get(root, ())]
        wrapped = [path for path in inside if path.steps and decoding.envelope]
        self.wanted = {path.steps for path in inside if path not in wrapped}
        self._envelope = envelope.Debezium(wrapped) if decoding.envelope else None
        self.wanted |= self._envelope.wanted if self._envelope else set()
        self.format = format_for(decoding, self.wanted, self._each())
        self._keys = KeyReader(decoding, self._steps.get("$key", ()))

    def pieces(self, messages: Messages) -> Iterator[Messages]:
        """The messages, in runs that are small enough to decode at once."""
        if not self._plan.fans_out or not len(messages):
            yield messages
            return
        starts = Cells.of_arrow(messages.values).spans[:, 0]
        cuts = np.flatnonzero(np.diff(starts // _PIECE_BYTES)) + 1
        for start, end in pairwise([0, *cuts.tolist(), len(messages)]):
            yield messages[start:end]

    def decode(self, messages: Messages) -> Table:
        """Never raises for a bad message. UnavailableError if the schema registry is down."""
        values = Cells.of_arrow(messages.values)
        if not self._plan.fields.splits_lines:
            return self.read(self.format, values, messages)
        owners, lines, refused = split_lines(values, _refusals(values))
        return self._read(self.format.parse(lines, None), lines, refused, messages, owners)

    def read(self, format: Format, values: Cells, messages: Messages) -> Table:
        """As `decode`, for a file's records in any format; `messages` gives their other parts."""
        refused = _refusals(values)
        if np.count_nonzero(refused):
            values = values.tagged(np.where(refused, NULL, values.tags))
        return self._read(format.parse(values, messages.headers), values, refused, messages, None)

    def table(self, parsed: Parsed, messages: Messages, owners: Integers | None = None) -> Table:
        """`owners` has the message of each parsed record, if they are not the messages."""
        inside = self._envelope.unwrap(parsed) if self._envelope else {"$value": parsed}
        reasons = inside["$value"].reasons
        records: dict[Place, Records] = {(root, ()): Records(each) for root, each in inside.items()}
        for root, wanted in self._steps.items():
            if root not in inside:
                cells = (
                    self._keys.read(messages)
                    if root == "$key"
                    else {steps: read_part(messages, root, steps) for steps in wanted}
                )
                if owners is not None:
                    cells = {steps: each[owners] for steps, each in cells.items()}
                records[root, ()] = Records(Parsed(reasons, cells, list))
        rows = Rows(np.arange(len(messages)), reasons, messages.timestamps)
        rows = rows if owners is None else rows.spread(owners, reasons)
        events = Columns(self._plan, rows, records).within(self._plan.fields.scope)
        names = partial(self._names, inside["$value"], events, messages)
        return Table(events, messages.offsets, names, events.rows.reasons)

    def warm_up(self) -> None:
        """Loads every kernel, so that no batch waits for one."""
        table = self.decode(Messages.of([None]))
        for field in self.fields:
            table.of([field])[0].values(field, "key")
        for decoding in filter(None, (self.decoding, self.decoding.of_keys)):
            load_walker(decoding, self._plan.fans_out)
        _run_sample(Decoding(time="a"), ["a", "a.b", "$key"])
        if self._plan.fans_out or self._plan.joins_keys or self._plan.queries:
            _run_sample(Decoding(each="$lines[*]"), ["a", "b[k=v]", compound_name(["a", "$key"])])
        if self._plan.queries:
            _run_sample(Decoding(fields={"b": "hex(a)"}), ["b"])

    def _each(self) -> Steps | None:
        """The list that `each` opens first, where JSON is spared checking it twice."""
        scope = self._plan.fields.scope
        if not scope or self._envelope or self._plan.fields.splits_lines:
            return None
        first, *others = scope[0][1]
        return None if others else first.steps

    def _read(
        self,
        parsed: Parsed,
        values: Cells,
        refused: Bytes,
        messages: Messages,
        owners: Integers | None,
    ) -> Table:
        parsed = replace(parsed, reasons=np.where(refused, refused, parsed.reasons))
        table = self.table(parsed, messages, owners)
        if table.rejected:
            values = values[table.records]
            table.hints = hints(values, table.rejected)
            table.lines = None if owners is None else values
        return table

    def _names(self, parsed: Parsed, events: Columns, messages: Messages) -> list[str]:
        name_of = envelope.name_of if self.decoding.envelope else partial(Path, "$value")
        paths = [name_of(steps) for steps in parsed.names()]
        if events.scope:
            outer = (path and replace(path, root="$root") for path in paths)
            paths = [*(Path(steps=steps) for steps in events.names()), *outer]
        for headers in (messages.headers or [])[:100]:
            paths += [Path("$headers", (name,)) for name, _ in headers or ()]
        return list(dict.fromkeys(str(path) for path in paths if path))


def _run_sample(decoding: Decoding, fields: list[str]) -> None:
    values = Messages.of([rb'{"a": "\n"}', b'{"a": 1e99}'])
    table = Decoder(decoding, fields, timed=True).decode(replace(values, keys=values.values))
    for field, value_type in product(fields, CONVERSIONS):
        table.values(field, value_type)
    table.times()
    table.matches(parse_where({fields[0]: "a"}))


def _finds_schemas(decoding: Decoding) -> bool:
    """A producer may put the schema's id in a header."""
    binary = {decoding.format, decoding.key_format} & {"avro", "protobuf"}
    return bool(binary and decoding.schema_registry)


def _refusals(values: Cells) -> Bytes:
    reasons: Bytes = (values.tags != TEXT) * np.uint8(Reason.TOMBSTONE)
    if len(values.data) > MAX_MESSAGE_BYTES:
        reasons[values.keys().lengths > MAX_MESSAGE_BYTES] = Reason.TOO_LARGE
    return reasons
