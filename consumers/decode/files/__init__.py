"""Files as tables. A file's kind is told by its content and name, whatever a topic would carry."""

import re
from collections.abc import Callable, Generator, Iterable, Iterator
from itertools import chain

import numpy as np

from consumers.decode.cells import Cells, Format, Parsed
from consumers.decode.decoder import Decoder
from consumers.decode.files.cutting import JsonCutter, csv_cutter, cut_lines, records
from consumers.decode.files.opening import HEAD_BYTES, Content, open_content
from consumers.decode.files.sniffing import find_sheet, is_csv, is_json_lines
from consumers.decode.formats.csv import Csv
from consumers.decode.formats.json.connect import json_format
from consumers.decode.messages import Messages
from consumers.decode.table import Table
from consumers.errors import UserError
from synopses.compiled import Integers

Progress = Callable[[int], None]


def read_file(path: str, decoder: Decoder, progress: Progress) -> Generator[Table, None, None]:
    """The file, or with "-" standard input, in constant memory. No table is empty.

    Offsets are line numbers, or for JSON arrays and binary files row numbers, from 1.
    `progress` is told how many more of the file's bytes have been read.
    """
    with open_content(path, progress) as content:
        for table in _tables(content, decoder):
            table.file = "standard input" if path == "-" else path
            yield table


def _tables(content: Content, decoder: Decoder) -> Iterator[Table]:
    if content.head.startswith(b"PAR1"):
        from consumers.decode.files.parquet import read_parquet

        return _numbered(read_parquet(content.seekable(), decoder.wanted), decoder)
    if content.head.startswith(b"Obj\x01"):
        from consumers.decode.files.avro import read_avro

        return _numbered(read_avro(content.seekable(), decoder.wanted), decoder)
    decoding = decoder.decoding
    blocks = content.text(decoding.encoding)
    first = next(blocks)
    head, blocks = first[:HEAD_BYTES].decode(errors="replace"), chain([first], blocks)
    if len(re.findall("\0+", head)) > len(head) // 100 + 1 and "\n{" not in f"\n{head}":
        raise UserError("it is not text, Parquet or Avro, nor compressed in a known way")
    if decoding.format in ("text", "logfmt"):
        return _decoded(records(blocks, cut_lines), decoder.format, decoder)
    if is_csv(content.name, head, decoding, decoder.wanted):
        return _csv_tables(blocks, head, decoder)
    if is_json_lines(head):
        return _decoded(records(blocks, cut_lines), json_format(decoder.wanted), decoder)
    return _decoded(_json_values(blocks), json_format(decoder.wanted), decoder)


def _csv_tables(blocks: Iterable[bytes], head: str, decoder: Decoder) -> Iterator[Table]:
    sheet = find_sheet(head, decoder.decoding, decoder.wanted)
    batches = records(blocks, csv_cutter(sheet.layout))
    following = next(batches, None)
    while following:
        (rows, lines), following = following, next(batches, None)
        csv = Csv(sheet.layout, decoder.wanted, ends_file=not following)
        first = np.searchsorted(lines, sheet.first_line)
        if first == len(lines):
            continue
        table = decoder.read(csv, rows[first:], Messages(lines[first:], None))
        # One such row means a code page, in which the other rows may be misread.
        if "invalid_utf8" in table.rejected and not decoder.decoding.encoding:
            raise UserError(
                f"line {table.offsets[table.rejected['invalid_utf8'][0]]} is not UTF-8; "
                "set `encoding`, for example to cp1252, or to utf-8 to reject such rows"
            )
        yield table


def _decoded(
    batches: Iterable[tuple[Cells, Integers]], format: Format, decoder: Decoder
) -> Iterator[Table]:
    for values, offsets in batches:
        yield decoder.read(format, values, Messages(offsets, None))


def _json_values(blocks: Iterable[bytes]) -> Iterator[tuple[Cells, Integers]]:
    first = 1
    for values, _ in records(blocks, JsonCutter()):
        yield values, np.arange(first, first := first + len(values))


def _numbered(batches: Iterable[Parsed], decoder: Decoder) -> Iterator[Table]:
    first = 1
    for parsed in batches:
        rows = np.arange(first, first := first + len(parsed.reasons))
        yield decoder.table(parsed, Messages(rows, None))
