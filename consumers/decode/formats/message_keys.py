"""The keys of Kafka's messages, as the fields `$key` and `$key.NAME`."""

from collections.abc import Collection, Mapping

import numpy as np
import pyarrow as pa

from consumers.config.decoding import Decoding
from consumers.config.paths import Steps
from consumers.decode.cells import ABSENT, NESTED, NULL, TEXT, Cells
from consumers.decode.formats import format_for
from consumers.decode.formats.framing import KEY_HEADER, VALUE_HEADER
from consumers.decode.formats.json.connect import json_format
from consumers.decode.messages import Headers, Messages
from consumers.decode.values.arrow import to_cells
from consumers.decode.values.utf8 import as_text

_INTEGER_SIZES = (1, 2, 4, 8)
_SCHEMA = ("schema",)


class KeyReader:
    """A key that its `key_format` cannot read gives unusable fields, and rejects no message."""

    def __init__(self, decoding: Decoding, paths: Collection[Steps]) -> None:
        self._paths, self._key_format = paths, decoding.key_format
        if paths and (of_keys := decoding.of_keys):
            self._format = format_for(of_keys, paths)
        else:
            inner = [path for path in paths if path]
            self._format = json_format({_SCHEMA, *inner, *(("payload", *path) for path in inner)})

    def read(self, messages: Messages) -> Mapping[Steps, Cells]:
        """UnavailableError if the schema registry is down."""
        if messages.keys is None or not self._paths:
            return {path: Cells.absent(len(messages)) for path in self._paths}
        keys = Cells.of_arrow(messages.keys)
        match self._key_format:
            case "text":
                return self._from_text(keys)
            case "integer":
                whole, nothing = _integers(keys), Cells.absent(len(keys))
                return {path: nothing if path else whole for path in self._paths}
        parsed = self._format.parse(keys, messages.headers and list(map(_of_key, messages.headers)))
        unread = np.where(keys.tags == TEXT, NESTED, NULL)
        return {
            path: cells.tagged(np.where(parsed.reasons, unread, cells.tags))
            for path, cells in parsed.cells.items()
        }

    def _from_text(self, keys: Cells) -> Mapping[Steps, Cells]:
        found: dict[Steps, Cells] = {(): as_text(keys)} if () in self._paths else {}
        if inner := [path for path in self._paths if path]:
            parsed = self._format.parse(keys, None)
            wrapped = parsed.cells[_SCHEMA].tags != ABSENT  # by Kafka Connect's JSON converter
            for path in inner:
                cells = parsed.cells[path]
                in_payload = wrapped & (cells.tags == ABSENT)
                cells = cells.overlaid(in_payload, parsed.cells["payload", *path])
                found[path] = cells.tagged(cells.tags * (parsed.reasons == 0))
        return found


def _integers(keys: Cells) -> Cells:
    """Signed and big-endian, as Kafka's LongSerializer and its kin write them."""
    numbers, lengths = np.zeros(len(keys), np.int64), keys.keys().lengths
    for size in _INTEGER_SIZES:
        if len(rows := np.flatnonzero(lengths == size)):
            packed = np.lib.stride_tricks.sliding_window_view(keys.data, size)[keys.spans[rows, 0]]
            numbers[rows] = packed.view(f">i{size}").ravel()
    cells = to_cells(pa.array(numbers))
    unread = np.where(lengths, NESTED, NULL)
    return cells.tagged(np.where(np.isin(lengths, _INTEGER_SIZES), cells.tags, unread))


def _of_key(headers: Headers) -> Headers:
    """The header that names the key's schema, under the name that the formats look for."""
    return headers and [(VALUE_HEADER, value) for name, value in headers if name == KEY_HEADER]
