"""Protobuf message types, from a registry, a descriptor set or a .proto file."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from google.protobuf.descriptor_pb2 import FileDescriptorProto
from google.protobuf.descriptor_pool import DescriptorPool

from consumers.decode.formats.protobuf.files import built_in, read_files, registered
from consumers.decode.formats.registry import Source
from synopses.errors import unknown


class Schema:
    """The last of some files, which may import the others. Raises ValueError if they are bad."""

    def __init__(self, files: Iterable[Any]) -> None:
        self._pool = DescriptorPool()
        self._files: dict[str, Any] = {}
        for self._main in files:
            self._add(self._main)
        if not self._files:
            raise ValueError("it describes no message")

    @classmethod
    def of_source(cls, source: Source) -> "Schema":
        files: dict[str, Any] = {}
        for name, text in [*source.references.items(), ("(registered)", source.text)]:
            file = registered(text, files)
            file.name = name
            for other in file.dependency:
                files = (built_in(other) if other not in files else {}) | files
            files[name] = file
        if not file.message_type:
            raise ValueError("it describes no message")
        return cls(files.values())

    @classmethod
    def of_file(cls, path: Path) -> "Schema":
        return cls(read_files(path))

    def at(self, indexes: Iterable[int]) -> Any:
        """The type that a frame's message indexes lead to. IndexError if there is none."""
        types, name = self._main.message_type, self._main.package
        for index in indexes:
            types, name = types[index].nested_type, f"{name}.{types[index].name}"
        return self._pool.FindMessageTypeByName(name.lstrip("."))

    def named(self, name: str | None) -> Any:
        """By full name or by its name in the last file; if that has only one, by none."""
        own = [message.name for message in self._main.message_type]
        if name is None and len(own) != 1:
            raise ValueError(f"it holds {', '.join(own) or 'no message'}; set `message_type`")
        for full_name in (f"{self._main.package}.{name or own[0]}", name or ""):
            with suppress(KeyError):
                return self._pool.FindMessageTypeByName(full_name.lstrip("."))
        raise ValueError(unknown("message_type", name, own))

    def _add(self, file: Any) -> None:
        if file.name in self._files:
            return
        self._files[file.name] = file
        for name in file.dependency:
            if name in self._files:
                continue
            if not (known := built_in(name)):
                raise ValueError(
                    f"it imports {name}, which it does not include (protoc --include_imports)"
                )
            self._add(known[name])
        try:
            self._pool.Add(file)
        except TypeError as error:
            raise ValueError(str(error)) from None


def indexes_of(type: Any) -> tuple[int, ...]:
    """The reverse of `Schema.at`."""
    types, indexes = FileDescriptorProto.FromString(type.file.serialized_pb).message_type, []
    for name in type.full_name.removeprefix(f"{type.file.package}.").split("."):
        indexes.append([each.name for each in types].index(name))
        types = types[indexes[-1]].nested_type
    return tuple(indexes)


def glue_index_of(type: Any) -> int:
    """AWS Glue numbers all of a file's types, nested ones too, in the order of their names."""

    def names(types: Iterable[Any]) -> Iterator[str]:
        for each in types:
            yield each.full_name
            yield from names(each.nested_types)

    return sorted(names(type.file.message_types_by_name.values())).index(type.full_name)
