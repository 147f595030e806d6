"""A YAML file as plain values that remember their lines, with `${…}` filled in."""

import codecs
import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NoReturn, TypeVar

import msgspec
from ruamel.yaml import YAML, MappingNode, SequenceNode
from ruamel.yaml.error import MarkedYAMLError, YAMLError

from consumers.errors import UserError
from synopses import SettingsError
from synopses.settings import parse_settings

MAX_BYTES = 256 * 1024
MAX_VALUES = 100_000  # aliases can make a small file huge
MAX_DEPTH = 32

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_REFERENCE = re.compile(r"\$\$\{|\$\{(?:file:([^}]+)|([A-Za-z_]\w*)(?::-([^}]*))?)\}")
# Narrower than YAML's: 007, 0x1F and 2024-01-01 are ids more often than numbers, so they stay text.
_INTEGER = re.compile(r"[-+]?(0|[1-9][0-9]{0,400})")
_FLOAT = re.compile(r"[-+]?((0|[1-9][0-9]*)(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?")
_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}

S = TypeVar("S", bound=msgspec.Struct)
Place = tuple[str | int, ...]


@dataclass(frozen=True)
class Node:
    """One value of the file. `subject` says in errors what it is part of."""

    value: Any
    file: Path
    lines: dict[Place, int]
    place: Place = ()
    subject: str = ""

    def __getitem__(self, key: str | int) -> "Node":
        value = self.value.get(key) if isinstance(self.value, dict) else self.value[key]
        return Node(value, self.file, self.lines, (*self.place, key), self.subject)

    def about(self, subject: str) -> "Node":
        return Node(self.value, self.file, self.lines, self.place, f"{subject}: ")

    def each(self) -> list["Node"]:
        """The items of a list; anything else is a list of one."""
        if isinstance(self.value, list):
            return [self[index] for index in range(len(self.value))]
        return [] if self.value is None else [self]

    def mapping(self) -> dict[str, Any]:
        """Its keys and values. A key without a value counts as left out."""
        if not isinstance(self.value, dict):
            self.fail("expected a mapping of keys to values, such as `key: value`")
        return {key: value for key, value in self.value.items() if value is not None}

    def parse(self, declared: type[S], values: dict[str, Any] | None = None) -> S:
        try:
            return parse_settings(declared, self.mapping() if values is None else values)
        except SettingsError as error:
            self.refuse(error)

    def refuse(self, error: SettingsError) -> NoReturn:
        (self[error.setting] if error.setting else self).fail(str(error))

    def fail(self, problem: str) -> NoReturn:
        place = self.place
        while place not in self.lines:
            place = place[:-1]
        raise UserError(f"{self.file}:{self.lines[place]}: {self.subject}{problem}") from None


def read_document(path: Path) -> Node:
    try:
        root = YAML(typ="base", pure=True).compose(_read_text(path))
    except MarkedYAMLError as error:  # its own text quotes the line, which may hold a password
        problem = " ".join(filter(None, [error.context, error.problem]))
        hint = "; indent with spaces, not tabs" if "'\\t'" in problem else ""
        if "flow" in problem:
            hint = "; inside {…} or […], quote values that hold ${…}, brackets or commas"
        line = error.problem_mark.line + 1
        raise UserError(f"{path}:{line}: not valid YAML: {problem}{hint}") from None
    except YAMLError as error:
        raise UserError(f"{path}: not valid YAML: {str(error).splitlines()[0]}") from None
    except RecursionError:
        raise UserError(f"{path}: nested more than {MAX_DEPTH} levels deep") from None
    if root is None:
        raise UserError(f"{path}: the file is empty; `synopses init` writes a first config")
    reader = _Reader(path)
    return Node(reader.plain(root, ()), path, reader.lines)


def _read_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise UserError(f"cannot read the config {path}: {error.strerror}") from None
    if len(data) > MAX_BYTES:
        raise UserError(f"{path}: a config may be at most {MAX_BYTES // 1024} KiB")
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        return data.decode(encoding)
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise UserError(f"{path}:{line}: the text is not UTF-8; save the file as UTF-8") from None


class _Reader:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.lines: dict[Place, int] = {}
        self.values = 0

    def fail(self, node: Any, problem: str) -> NoReturn:
        raise UserError(f"{self.path}:{node.start_mark.line + 1}: {problem}") from None

    def plain(self, node: Any, place: Place) -> Any:
        self.lines.setdefault(place, node.start_mark.line + 1)
        self.values += 1
        if self.values > MAX_VALUES or len(place) > MAX_DEPTH:
            self.fail(node, f"more than {MAX_VALUES:,} values or {MAX_DEPTH} levels of nesting")
        if isinstance(node, SequenceNode):
            return [self.plain(item, (*place, index)) for index, item in enumerate(node.value)]
        if isinstance(node, MappingNode):
            return self.mapping(node, place)
        return self.scalar(node)

    def mapping(self, node: Any, place: Place) -> dict[str, Any]:
        own: dict[str, Any] = {}
        for key, value in node.value:
            if not isinstance(key.value, str):
                self.fail(key, "a key must be plain text")
            name = self.expand(key)
            if name in own:
                self.fail(key, f'the key "{name}" is given twice')
            self.lines[*place, name] = key.start_mark.line + 1
            own[name] = self.plain(value, (*place, name))
        merged = own.pop("<<", [])
        for base in merged if isinstance(merged, list) else [merged]:
            if not isinstance(base, dict):
                self.fail(node, "<< takes a mapping or a list of mappings")
            own = base | own
        return own

    def scalar(self, node: Any) -> Any:
        text = self.expand(node)
        if node.style is not None or text != node.value:
            return text
        if _INTEGER.fullmatch(text):
            return int(text)
        return float(text) if _FLOAT.fullmatch(text) else _WORDS.get(text.lower(), text)

    def expand(self, node: Any) -> str:
        def fill(reference: re.Match[str]) -> str:
            file, name, default = reference.groups()
            if file:
                try:
                    return (self.path.parent / file).read_text("utf-8-sig").rstrip("\r\n")
                except (OSError, UnicodeError) as error:
                    cause = getattr(error, "strerror", "it is not UTF-8 text")
                    self.fail(node, f"cannot read {file}: {cause}")
            if not name:
                return "${"
            if default is not None:
                return os.environ.get(name) or default
            if name not in os.environ:
                way_out = f"set it, or write ${{{name}:-default}}"
                self.fail(node, f"the environment variable {name} is not set; {way_out}")
            return os.environ[name]

        text = _REFERENCE.sub(fill, node.value)
        return text.encode(errors="backslashreplace").decode()
