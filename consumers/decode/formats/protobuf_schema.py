"""Protobuf message types, from a registry, a descriptor set or a .proto file."""

import base64
import importlib
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from google.protobuf.descriptor_pb2 import FileDescriptorProto, FileDescriptorSet
from google.protobuf.descriptor_pool import DescriptorPool
from google.protobuf.message import DecodeError

from consumers.decode.formats.registry import Source
from synopses.errors import unknown

# The imports that a registry takes for granted, and the packages that hold them.
_BUILT_IN = {"google": "", "confluent": "confluent_kafka.schema_registry."}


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
        files = []
        for name, text in [*source.references.items(), ("(registered)", source.text)]:
            files.append(_parse(FileDescriptorProto, base64.b64decode(text)))
            files[-1].name = name
        return cls(files)

    @classmethod
    def of_file(cls, path: Path) -> "Schema":
        compiled = path.read_bytes()
        if path.suffix.lower() == ".proto":
            compiled = _compile(path)
        return cls(_parse(FileDescriptorSet, compiled).file)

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
            if name not in self._files:
                self._add(_built_in(name))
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


def _parse(message_class: Any, data: bytes) -> Any:
    try:
        return message_class.FromString(data)
    except DecodeError:
        raise ValueError("it is neither a .proto file nor a descriptor set") from None


def _built_in(name: str) -> Any:
    known = re.fullmatch(r"((google|confluent)(/\w+)+)\.proto", name)
    with suppress(ImportError):
        if known:
            module = f"{_BUILT_IN[known[2]]}{known[1].replace('/', '.')}_pb2"
            compiled = importlib.import_module(module).DESCRIPTOR.serialized_pb
            file = FileDescriptorProto.FromString(compiled)
            file.name = name
            return file
    raise ValueError(f"it imports {name}, which it does not include (protoc --include_imports)")


def _compile(path: Path) -> bytes:
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder) / "descriptors"
        command = [sys.executable, "-P", "-m", "grpc_tools.protoc", "-I.", "--include_imports"]
        command += [f"--descriptor_set_out={out}", f"./{path.name}"]
        done = subprocess.run(command, cwd=path.parent, capture_output=True, text=True)
        if done.returncode:
            raise ValueError(done.stderr.strip())
        return out.read_bytes()
