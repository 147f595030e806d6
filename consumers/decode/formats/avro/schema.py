"""Avro schemas, and the table of nodes by which the walker follows one."""

import json
from collections.abc import Callable, Collection, Iterator, Mapping
from copy import copy
from typing import Any

import fastavro
import numpy as np
from fastavro.schema import SchemaParseException

from consumers.config.paths import Steps, index_of
from consumers.decode.cells import read_only
from consumers.decode.formats.avro.walker import (
    ARRAY,
    BYTES,
    ENUM,
    FIXED,
    LONG,
    MAP,
    RECORD,
    UNION,
    UNSET,
)
from consumers.decode.formats.names import MAX_NAME_DEPTH

Type = dict[str, Any]

_KINDS = {
    **dict.fromkeys(("int", "long"), LONG),
    **dict.fromkeys(("string", "bytes"), BYTES),
    **dict.fromkeys(("record", "error"), RECORD),
    "enum": ENUM,
    "union": UNION,
    "array": ARRAY,
    "map": MAP,
}
_SIZES = {"null": 0, "boolean": 1, "float": 4, "double": 8}
_DEFAULTS: dict[str, type] = {
    **dict.fromkeys(("int", "long"), int),
    **dict.fromkeys(("string", "bytes", "fixed", "enum"), str),
    **dict.fromkeys(("record", "map"), dict),
    "array": list,
}


class Schema:
    """Raises ValueError for text that is no schema."""

    def __init__(self, text: str | bytes, references: Collection[str] = ()) -> None:
        self._named: dict[str, Any] = {}
        try:
            for each in (*references, text):
                # Registries accept a default of the wrong type, and no byte of a message needs it.
                written = json.loads(each, object_hook=_without_invalid_decimal)
                parsed = fastavro.parse_schema(written, self._named, _ignore_default_error=True)
        except Exception as error:  # fastavro trips over a malformed schema in many ways
            raise ValueError(f"not an Avro schema ({type(error).__name__}: {error})") from None
        self.root = self.resolve(parsed)

    def resolve(self, written: Any) -> Type:
        """A type as a mapping, however the schema wrote it."""
        if isinstance(written, list):
            return {"type": "union", "branches": written}
        if isinstance(written, str):
            return dict(self._named.get(written) or {"type": written})
        return dict(written)

    def rooted_at(self, written: Any) -> "Schema":
        """The schema of one of its types."""
        schema = copy(self)
        schema.root = self.resolve(written)
        return schema

    def types_at(self, path: Steps) -> list[Type]:
        """Several, where the path goes through unions."""
        types = [self.root]
        for step in path:
            children = (child for type in types for child in self._children(type, step))
            types = [child for name, child in children if name == step]
        return [branch for type in types for branch in self._branches(type)]

    def fields_at(self, path: Steps) -> dict[str, Type]:
        """The fields of the record at a path."""
        types = self.types_at(path)
        return {field["name"]: field for type in types for field in type.get("fields", ())}

    def names(
        self, is_value: Callable[[Type], bool], type: Type | None = None, path: Steps = ()
    ) -> Iterator[Steps]:
        """The paths to plain values. `is_value` tells the records that stand for one."""
        type = type or self.root
        children = [] if any(map(is_value, self._branches(type))) else [*self._children(type, "0")]
        if not children:
            yield path
        for name, child in children if len(path) < MAX_NAME_DEPTH else ():
            yield from self.names(is_value, child, (*path, name))

    def type_of_default(self, written: Any, value: Any) -> Type:
        """Of a union, the first branch that has values like this one."""
        branches = self._branches(self.resolve(written))
        fitting = (each for each in branches if isinstance(value, _DEFAULTS.get(each["type"], ())))
        return next(fitting, {})

    def _branches(self, type: Type) -> list[Type]:
        return [self.resolve(branch) for branch in type.get("branches", [type])]

    def _children(self, type: Type, item: str) -> Iterator[tuple[str, Type]]:
        for branch in self._branches(type):
            for field in branch.get("fields", ()):
                yield field["name"], self.resolve(field["type"])
            if items := branch.get("items") or branch.get("values"):
                yield item, self.resolve(items)


def _without_invalid_decimal(type: Type) -> Type:
    """The specification has readers ignore an invalid logical type, where fastavro refuses it."""
    if type.get("logicalType") == "decimal" and type.get("type") in ("bytes", "fixed"):
        try:
            fastavro.parse_schema(type)
        except (SchemaParseException, TypeError, ValueError):
            del type["logicalType"]
    return type


class Program:
    """A writer's schema as nodes. Wanted paths get nodes of their own; the rest are shared.

    `reader` gives renamed fields their new names, and added fields their defaults.
    """

    def __init__(self, writer: Schema, reader: Schema | None, paths: Collection[Steps]) -> None:
        self.slots: Mapping[Steps, int] = {path: slot for slot, path in enumerate(paths)}
        self.types: list[Type] = []  # of each node
        self._writer, self._reader = writer, reader
        self._nodes: list[list[int]] = []
        self._links: list[list[int]] = []
        self._keys = b""
        self._shared: dict[str, int] = {}
        try:
            self._add(writer.root, ())
        except RecursionError:
            raise ValueError("the schema is nested too deeply") from None
        self.nodes = np.array(self._nodes, np.int64)
        self.links = np.array(self._links, np.int64).reshape(-1, 4)
        self.keys = read_only(self._keys)

    def _add(self, written: Any, path: Steps | None) -> int:
        """The node for a type at a path; None is any path that is not wanted."""
        type, node = self._writer.resolve(written), len(self._nodes)
        if path is None and "name" in type and self._shared.setdefault(type["name"], node) != node:
            return self._shared[type["name"]]
        self.types.append(type)
        self._nodes.append([])
        links = self._link_children(type, path)
        size = _SIZES.get(type["type"], type.get("size") or len(type.get("symbols", links)))
        slot = UNSET if path is None else self.slots.get(path, UNSET)
        self._nodes[node] = [_KINDS.get(type["type"], FIXED), size, len(self._links), slot]
        self._links += links
        return node

    def _link_children(self, type: Type, path: Steps | None) -> list[list[int]]:
        wanted = {} if path is None else self._steps_from(path)
        if "branches" in type:
            return [self._link(branch, path) for branch in type["branches"]]
        if "fields" in type:
            return self._link_fields(type["fields"], path, wanted)
        if items := type.get("items") or type.get("values"):
            chosen = [self._link(items, inner, step) for step, inner in wanted.items()]
            return [self._link(items, None), *chosen]
        return []

    def _link_fields(
        self, fields: list[Type], path: Steps | None, wanted: dict[str, Steps]
    ) -> list[list[int]]:
        written = {field["name"] for field in fields}
        declared = self._reader.fields_at(path) if self._reader and path is not None else {}
        defaults = []
        for name in sorted(wanted.keys() & declared.keys() - written):
            if old := written.intersection(declared[name].get("aliases", ())):
                wanted[min(old)] = wanted[name]
            elif "default" in (field := declared[name]):
                defaults += self._link_default(field["type"], field["default"], wanted[name])
        return [self._link(each["type"], wanted.get(each["name"])) for each in fields] + defaults

    def _link_default(self, written: Any, value: Any, path: Steps) -> list[list[int]]:
        """A default is a null, which takes no bytes, that stands for a value."""
        type = (self._reader or self._writer).type_of_default(written, value)
        links = [self._link({"type": "null", "stands_for": value, "declared": type}, path)]
        if isinstance(value, list):
            value = {str(index): item for index, item in enumerate(value)}
        fields = {field["name"]: field["type"] for field in type.get("fields", ())}
        for step, inner in self._steps_from(path).items():
            if isinstance(value, dict) and step in value:
                child = fields.get(step) or type.get("items") or type.get("values") or "null"
                links += self._link_default(child, value[step], inner)
        return links

    def _link(self, written: Any, path: Steps | None, key: str = "") -> list[int]:
        child, start = self._add(written, path), len(self._keys)
        self._keys += key.encode()
        return [child, index_of(key), start, len(self._keys)]

    def _steps_from(self, path: Steps) -> dict[str, Steps]:
        deeper = [other for other in self.slots if other[: len(path)] == path and other != path]
        return {other[len(path)]: other[: len(path) + 1] for other in deeper}
