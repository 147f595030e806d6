"""The keys of a stream that say how its messages are read."""

import re
from datetime import UTC, datetime
from typing import Annotated, Literal
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError, available_timezones

from msgspec import Meta, Struct

from consumers.config.paths import parse_path
from consumers.config.where import check_pattern

Format = Literal["json", "text", "logfmt", "csv", "avro", "protobuf"]
Text = Annotated[str, Meta(min_length=1)]

# The power of ten that turns each unit into milliseconds.
EPOCH_UNITS = {"epoch_s": 3, "epoch_ms": 0, "epoch_us": -3, "epoch_ns": -6, "%s": 3}
DAYS_TO_1970 = {"epoch_days": 0, "excel": 25_569}  # a spreadsheet counts from 30 December 1899

_SHORTHANDS = {"%F": "%Y-%m-%d", "%T": "%H:%M:%S", "%D": "%m/%d/%y", "%R": "%H:%M", "%e": "%d"}

# The formats that each key serves. The CSV keys also serve files, whatever the topic's format.
_ONLY_FOR = {
    "pattern": ("text",),
    "schema": ("avro", "protobuf"),
    "length_prefixed": ("protobuf",),
    "message_type": ("protobuf",),
    "envelope": ("json", "avro", "protobuf"),
}
_REGISTERED = ("avro", "protobuf", "json")


class Decoding(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """`__post_init__` raises ValueError for keys that do not go together."""

    format: Format = "json"
    time: Text | None = None
    time_format: Text | None = None
    timezone: Text | None = None
    null_values: tuple[str, ...] = ()
    envelope: Literal["debezium"] | None = None
    pattern: Annotated[tuple[Text, ...], Meta(min_length=1)] | Text | None = None
    columns: tuple[str, ...] = ()
    delimiter: Text | None = None
    quoting: bool | None = None
    header: bool | None = None  # of files
    decimal: Literal[".", ","] | None = None
    encoding: Text | None = None  # of files
    schema: Text | None = None  # a file; the loader resolves it against the config's folder
    schema_registry: dict[str, str | int | float] | Text | None = None
    message_type: Text | None = None
    length_prefixed: bool = False
    key_format: Literal["text", "integer", "avro", "protobuf"] = "text"
    key_schema: Text | None = None  # a file, as `schema` is
    key_message_type: Text | None = None
    each: Text | None = None
    fields: dict[str, Text | int | float | bool] | None = None

    def __post_init__(self) -> None:
        for key, formats in _ONLY_FOR.items():
            if getattr(self, key) and self.format not in formats:
                raise ValueError(f'"{key}" needs format: {" or ".join(formats)}, not {self.format}')
        if self.format in ("avro", "protobuf") and not (self.schema or self.schema_registry):
            raise ValueError(f'format: {self.format} needs "schema_registry" or a "schema" file')
        if self.message_type and not self.schema:
            raise ValueError('"message_type" names a type in the "schema" file, and there is none')
        if self.length_prefixed and not self.schema:
            raise ValueError('"length_prefixed" messages name no schema, so give a "schema" file')
        for pattern in self.patterns:
            check_pattern(pattern)
        if self.schema_registry is not None:
            _check_registry(self.registry_settings)
        self._check_keys()
        self._check_times()
        self._check_csv()

    @property
    def patterns(self) -> tuple[str, ...]:
        return (self.pattern,) if isinstance(self.pattern, str) else self.pattern or ()

    @property
    def registry_settings(self) -> dict[str, str]:
        registry = self.schema_registry or {}
        given = {"url": registry} if isinstance(registry, str) else registry
        return {name: str(value) for name, value in given.items()}

    @property
    def of_keys(self) -> "Decoding | None":
        """How to read the messages' keys, if they have a schema."""
        if self.key_format == "text" or self.key_format == "integer":
            return None
        return Decoding(
            format=self.key_format,
            schema=self.key_schema,
            schema_registry=self.schema_registry,
            message_type=self.key_message_type,
        )

    @property
    def separator(self) -> str | None:
        """The delimiter as a character."""
        return "\t" if self.delimiter in ("tab", r"\t") else self.delimiter

    @property
    def strptime_format(self) -> str | None:
        if self.time_format is None or self.time_format in (*EPOCH_UNITS, *DAYS_TO_1970):
            return None
        return re.sub("%.", lambda code: _SHORTHANDS.get(code[0], code[0]), self.time_format)

    def _check_keys(self) -> None:
        has_schema = self.key_format in ("avro", "protobuf")
        if has_schema and not (self.key_schema or self.schema_registry):
            raise ValueError(
                f'key_format: {self.key_format} needs "schema_registry" or a "key_schema" file'
            )
        if self.key_schema and not has_schema:
            raise ValueError('"key_schema" needs key_format: avro or protobuf')
        if self.key_message_type and not (self.key_schema and self.key_format == "protobuf"):
            raise ValueError('"key_message_type" needs key_format: protobuf and a "key_schema"')
        if self.schema_registry and not has_schema and self.format not in _REGISTERED:
            formats = " or ".join(_REGISTERED)
            raise ValueError(f'"schema_registry" needs format: {formats}, not {self.format}')

    def _check_times(self) -> None:
        if self.time:
            parse_path(self.time)
        elif self.time_format:
            raise ValueError('"time_format" needs "time", the field that holds the time')
        if self.timezone:
            _check_timezone(self.timezone)
        if codes := self.strptime_format:
            _check_time_format(codes)

    def _check_csv(self) -> None:
        mark = self.separator
        if mark and (len(mark) > 1 or not mark.isascii() or mark in '"\r\n'):
            raise ValueError(f'"delimiter" must be one ASCII character or "tab", not "{mark}"')
        if self.header is False and not self.columns:
            raise ValueError('"header: false" needs "columns", to name them')
        if twice := [name for name in self.columns if name and self.columns.count(name) > 1]:
            raise ValueError(f'"columns" names "{twice[0]}" twice')
        try:
            "a".encode(self.encoding or "utf-8")
        except (LookupError, ValueError):
            raise ValueError(f'unknown encoding "{self.encoding}"; try cp1252 or utf-16') from None


def has_year(codes: str) -> bool:
    return bool(re.search("%[YyGcx]", codes))


def _check_timezone(name: str) -> None:
    try:
        ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        ending = name.lower().replace(" ", "_").rpartition("/")[2]
        close = [zone for zone in available_timezones() if zone.lower().split("/")[-1] == ending]
        way_out = f'did you mean "{min(close)}"?' if close else "use a name such as Europe/Berlin"
        raise ValueError(f'unknown timezone "{name}"; {way_out}') from None


def _check_time_format(codes: str) -> None:
    names = ", ".join(name for name in (*EPOCH_UNITS, *DAYS_TO_1970) if name != "%s")
    problem = f'"time_format" takes strptime codes or one of {names}'
    if not has_year(codes):
        if not re.search("%j|%[mbB].*%d|%d.*%[mbB]", codes):
            raise ValueError(f'{problem}; "{codes}" has no year (%Y), nor a month and a day')
        codes = f"%Y {codes}"
    try:
        datetime.strptime(datetime(2001, 2, 3, tzinfo=UTC).strftime(codes), codes)  # noqa: DTZ007
    except (ValueError, re.error) as error:
        raise ValueError(f"{problem}; {error}") from None


def _check_registry(settings: dict[str, str]) -> None:
    # The address may hold a password, so it is not quoted.
    addresses = settings.get("url", "").split(",")
    if not all(address.strip().startswith(("http://", "https://")) for address in addresses):
        raise ValueError('"schema_registry" needs a url that starts with http:// or https://')
