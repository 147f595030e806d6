"""Protobuf's file descriptors: compiled from .proto text, built in, or as a registry sends them."""

import base64
import importlib
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from google.protobuf.descriptor_pb2 import FieldDescriptorProto as Field
from google.protobuf.descriptor_pb2 import FileDescriptorProto, FileDescriptorSet
from google.protobuf.message import DecodeError

# The imports that a registry takes for granted, and the packages that hold them.
_BUILT_IN = {"google": "", "confluent": "confluent_kafka.schema_registry."}
_NOT_FOUND = re.compile(r"(?m)^(\S+): File not found")
_BASE64 = re.compile(r"[A-Za-z0-9+/]+=*")
_MAP = re.compile(r"map<\s*(\S+?)\s*,\s*(\S+?)\s*>")


def read_files(path: Path) -> list[Any]:
    """A descriptor set, or a .proto file after all that it imports. ValueError if it is bad."""
    content = path.read_bytes()
    if path.suffix.lower() != ".proto":
        return list(_parse(FileDescriptorSet, content).file)
    # An import starts from the root of its project, which may be any folder above.
    roots = ["." + "/.." * up for up in range(len(path.resolve().parents))]
    return _compile(path, roots, {})


def registered(text: str, known: Mapping[str, Any]) -> Any:
    """A registry's .proto text or base64 descriptor, which may import the `known` files."""
    if _BASE64.fullmatch(text):
        file = _parse(FileDescriptorProto, base64.b64decode(text))
        for message in _messages(file.message_type):
            _complete(message)
        return file
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / f"registered-{len(known)}.proto"
        path.write_bytes(text.encode())
        return _compile(path, ["."], known)[-1]


def built_in(name: str) -> dict[str, Any]:
    """One of Google's or Confluent's own files, after its imports. Empty for any other."""
    known = re.fullmatch(r"((google|confluent)(/\w+)+)\.proto", name)
    with suppress(ImportError):
        if known:
            module = f"{_BUILT_IN[known[2]]}{known[1].replace('/', '.')}_pb2"
            compiled = importlib.import_module(module).DESCRIPTOR.serialized_pb
            file = FileDescriptorProto.FromString(compiled)
            file.name = name
            imports = (each for other in file.dependency for each in built_in(other).items())
            return dict(imports) | {name: file}
    return {}


def _parse(message_class: Any, data: bytes) -> Any:
    try:
        return message_class.FromString(data)
    except DecodeError:
        raise ValueError("it is neither a .proto file nor a descriptor set") from None


def _compile(path: Path, roots: list[str], known: Mapping[str, Any]) -> list[Any]:
    """Only protoc can say which imports it lacks; those that are built in, it is then given."""
    with tempfile.TemporaryDirectory() as folder:
        given, out = Path(folder) / "given", Path(folder) / "out"
        given.write_bytes(FileDescriptorSet(file=known.values()).SerializeToString())
        command = [sys.executable, "-P", "-m", "grpc_tools.protoc", *(f"-I{r}" for r in roots)]
        command += [f"--descriptor_set_in={given}", f"--descriptor_set_out={out}"]
        command += ["--include_imports", f"./{path.name}"]
        done = subprocess.run(command, cwd=path.parent, capture_output=True)
        if not done.returncode:
            return list(_parse(FileDescriptorSet, out.read_bytes()).file)
    errors = done.stderr.decode(errors="replace").strip()
    lacking = _NOT_FOUND.findall(errors)
    more = dict(each for name in lacking for each in built_in(name).items())
    if more.keys() - known.keys():
        return _compile(path, roots, more | dict(known))
    way_out = (
        " Imports are looked for in the file's folder and those above it; for any other layout,"
        " give a descriptor set (protoc --include_imports --descriptor_set_out)"
    )
    raise ValueError(errors + way_out * bool(lacking and roots[1:]))


def _messages(types: Any) -> Iterator[Any]:
    for message in types:
        yield from _messages(message.nested_type)
        yield message


def _complete(message: Any) -> None:
    """Adds what protoc derives from `optional` and `map`, and Karapace's descriptors lack."""
    for field in message.field:
        if field.proto3_optional and not field.HasField("oneof_index"):
            field.oneof_index = len(message.oneof_decl)
            message.oneof_decl.add(name=f"_{field.name}")
        if types := _MAP.fullmatch(field.type_name):
            entry = message.nested_type.add(name=f"{field.name.title().replace('_', '')}Entry")
            entry.options.map_entry = True
            for number, (name, type) in enumerate(
                zip(("key", "value"), types.groups(), strict=True), 1
            ):
                kind = getattr(Field, f"TYPE_{type.upper()}", None) if type.islower() else None
                typed = {"type": kind} if kind else {"type_name": type}
                entry.field.add(name=name, number=number, label=Field.LABEL_OPTIONAL, **typed)
            field.type, field.type_name = Field.TYPE_MESSAGE, entry.name
            field.label = Field.LABEL_REPEATED
