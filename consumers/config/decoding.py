"""The keys of a stream that say how its messages are read."""

from typing import Annotated, Literal

from msgspec import Meta, Struct

Format = Literal["json", "text", "csv", "avro", "protobuf"]
Text = Annotated[str, Meta(min_length=1)]


class Decoding(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """`__post_init__` raises ValueError for keys that do not go together."""

    format: Format = "json"
    time: Text | None = None
    time_format: Text | None = None
    timezone: Text | None = None
    null_values: tuple[str, ...] = ()
    pattern: Text | None = None
    schema: Text | None = None  # a file; the loader resolves it against the config's folder
    schema_registry: dict[str, str] | Text | None = None
