"""A module for each format: messages in, cells out."""

from collections.abc import Callable, Collection
from pathlib import Path
from typing import TypeVar

import numpy as np

from consumers.config.decoding import Decoding
from consumers.config.paths import Steps
from consumers.decode.cells import Cells, Format
from consumers.decode.formats.csv import Csv, Layout
from consumers.decode.formats.json.connect import json_format
from consumers.decode.formats.logfmt import Logfmt
from consumers.decode.formats.registry import Registry
from consumers.decode.formats.text import Text
from consumers.errors import UserError

Schema = TypeVar("Schema")


def format_for(decoding: Decoding, paths: Collection[Steps], each: Steps | None = None) -> Format:
    """Avro and Protobuf are imported only when in use, because their libraries load slowly.

    `each` leads to a list whose every item will be parsed.
    """
    match decoding.format:
        case "json":
            return json_format(paths, unchecked=each)
        case "text":
            return Text(decoding.patterns, paths)
        case "logfmt":
            return Logfmt(paths)
        case "csv":
            delimiter = decoding.separator or ","
            layout = Layout(decoding.columns, delimiter, decoding.decimal, decoding.quoting)
            return Csv(layout, paths)
        case "avro":
            return _avro(decoding, paths)
        case "protobuf":
            return _protobuf(decoding, paths)


def load_walker(decoding: Decoding, with_lists: bool) -> None:
    """Loads the kernel that would otherwise wait for the first schema from a registry."""
    nothing = Cells.absent(0)
    if decoding.format == "avro":
        from consumers.decode.formats.avro.lists import split_lists
        from consumers.decode.formats.avro.messages import LocalAvro
        from consumers.decode.formats.avro.schema import Program, Schema

        LocalAvro(null := Schema('"null"'), ()).parse(nothing, None)
        if with_lists:
            split_lists(nothing.data, nothing.spans, np.arange(0), Program(null, None, ()))
    elif decoding.format == "protobuf":
        from consumers.decode.formats.protobuf.fields import Fields
        from consumers.decode.formats.protobuf.frames import delimited

        Fields(nothing.data, nothing.spans).check()
        delimited(nothing, nothing.tags > 0, None)


def _avro(decoding: Decoding, paths: Collection[Steps]) -> Format:
    from consumers.decode.formats.avro.messages import LocalAvro, RegisteredAvro
    from consumers.decode.formats.avro.schema import Schema

    local = _load(decoding.schema, lambda path: Schema(path.read_bytes()))
    if local and not decoding.schema_registry:
        return LocalAvro(local, paths)
    return RegisteredAvro(Registry(decoding.registry_settings, "AVRO"), local, paths)


def _protobuf(decoding: Decoding, paths: Collection[Steps]) -> Format:
    from consumers.decode.formats.protobuf.messages import Protobuf
    from consumers.decode.formats.protobuf.schema import Schema

    local = _load(decoding.schema, lambda path: Schema.of_file(path).named(decoding.message_type))
    registry = None if local else Registry(decoding.registry_settings, "PROTOBUF")
    return Protobuf(local, registry, paths, decoding.length_prefixed)


def _load(path: str | None, read: Callable[[Path], Schema]) -> Schema | None:
    try:
        return read(Path(path)) if path else None
    except OSError as error:
        raise UserError(f"cannot read the schema {path}: {error.strerror}") from None
    except ValueError as error:
        raise UserError(f"cannot use the schema {path}: {error}") from None
