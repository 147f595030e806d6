"""Schemas from a registry with Confluent's API, which Karapace and Apicurio also have."""

import time
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any
from urllib.parse import unquote, urlsplit
from uuid import UUID

from consumers.errors import UnavailableError, UserError

SchemaId = int | UUID

# A worker must get back to its poll loop soon; it does the retrying.
_DEFAULTS = {"timeout": "5", "max.retries": "0"}
_NUMBERS = (
    "timeout",
    "max.retries",
    "retries.wait.ms",
    "retries.max.wait.ms",
    "cache.capacity",
    "cache.latest.ttl.sec",
)
_NOT_FOUND = (40401, 40402, 40403)  # subject, version, schema; a proxy's 404 has none of these
_MAX_ID = 2**31 - 1  # past it a registry answers as a wrong url does
_REMEMBER_UNKNOWN = 30.0  # seconds
_MAX_UNKNOWN = 100_000


@dataclass(frozen=True)
class Source:
    """A schema's text, and by name those that it refers to, each after its own references."""

    text: str
    references: dict[str, str]


class Registry:
    def __init__(self, settings: dict[str, str], schema_type: str) -> None:
        # Every registry has the .proto text. Confluent's also takes text that protoc refuses,
        # and then its descriptor serves.
        forms = (None, "serialized") if schema_type == "PROTOBUF" else (None,)
        self._clients = [_Client(settings, schema_type, form) for form in forms]

    def sources(self, schema_id: SchemaId) -> Iterator[Source]:
        """Each form of a schema, if it exists. UnavailableError if the registry is down."""
        for client in self._clients:
            if not (source := client.source(schema_id)):
                return
            yield source


class _Client:
    """Asks for schemas in one form, since confluent-kafka's cache does not tell forms apart."""

    def __init__(self, settings: dict[str, str], schema_type: str, form: str | None) -> None:
        from confluent_kafka.schema_registry import SchemaRegistryClient

        self._type, self._form = schema_type, form
        self._unknown: dict[SchemaId, float] = {}
        self._no_guids_until = 0.0
        try:
            config = _client_config(settings)
        except ValueError:  # whose text would quote the value
            raise UserError(
                f"schema_registry: the url must be valid, and {', '.join(_NUMBERS)} are numbers"
            ) from None
        self._address = config["url"]
        try:
            self._client: Any = SchemaRegistryClient(config)
        except (ValueError, TypeError, OSError) as error:
            raise UserError(f"schema_registry: {error}") from None

    def source(self, schema_id: SchemaId) -> Source | None:
        """None if the registry has no such schema of this type. UnavailableError if it is down."""
        if self._unknown.get(schema_id, 0) > time.monotonic():
            return None
        try:
            return self._fetch(schema_id)
        except Exception as error:  # the client passes on whatever its HTTP library raises
            if not _is_not_found(error):
                raise UnavailableError(
                    f"the schema registry at {self._address} {_cause(error)}"
                ) from None
        if len(self._unknown) == _MAX_UNKNOWN:
            self._unknown.clear()
        self._unknown[schema_id] = time.monotonic() + _REMEMBER_UNKNOWN
        return None

    def _fetch(self, schema_id: SchemaId) -> Source | None:
        schema = self._by_guid(schema_id) if isinstance(schema_id, UUID) else self._by_id(schema_id)
        if schema is None:
            return None
        if not schema.schema_str:
            raise ValueError("not a registry's answer")
        if (schema.schema_type or "AVRO") != self._type:
            return None
        references: dict[str, str] = {}
        self._gather(schema, references)
        return Source(schema.schema_str, references)

    def _by_id(self, schema_id: int) -> Any:
        return self._client.get_schema(schema_id, fmt=self._form) if schema_id <= _MAX_ID else None

    def _by_guid(self, guid: UUID) -> Any:
        if self._no_guids_until > time.monotonic():
            return None
        try:
            return self._client.get_schema_by_guid(str(guid), fmt=self._form)
        except Exception as error:
            if _is_not_found(error) or getattr(error, "http_status_code", None) != 404:
                raise
        # Before Confluent 8.0 there is no such route. Asking for an id tells that from a wrong url.
        try:
            self._by_id(_MAX_ID)
        except Exception as error:
            if not _is_not_found(error):
                raise
        self._no_guids_until = time.monotonic() + _REMEMBER_UNKNOWN
        return None

    def _gather(self, schema: Any, references: dict[str, str]) -> None:
        for each in schema.references or ():
            if each.name not in references:
                found = self._client.get_version(each.subject, each.version, True, self._form)
                self._gather(found.schema, references)
                references[each.name] = found.schema.schema_str


def _client_config(settings: dict[str, str]) -> dict[str, Any]:
    """With credentials moved out of the addresses, which messages and logs quote."""
    config: dict[str, Any] = _DEFAULTS | settings
    config.pop("basic.auth.credentials.source", None)  # the Java client's; this one infers it
    urls = [urlsplit(url.strip()) for url in config["url"].split(",")]
    if any("@" in url.path + url.query + url.fragment for url in urls):
        raise ValueError("a password with a slash that is not escaped")
    if urls[0].username:
        credentials = f"{unquote(urls[0].username)}:{unquote(urls[0].password or '')}"
        config.setdefault("basic.auth.user.info", credentials)
    config["url"] = ",".join(f"{u.scheme}://{u.netloc.rpartition('@')[2]}{u.path}" for u in urls)
    return config | {name: float(config[name]) for name in _NUMBERS if name in config}


def _is_not_found(error: Exception) -> bool:
    return getattr(error, "error_code", None) in _NOT_FOUND


def _cause(error: Exception) -> str:
    """Never the error's own text, which may quote a request or a reply."""
    match status := getattr(error, "http_status_code", None):
        case 401 | 403:
            return f"refuses the credentials (HTTP {status}); check basic.auth.user.info"
        case 404:
            return "is not there (HTTP 404); check the url"
        case int():
            return f"answers with HTTP {status}"
    if "CERTIFICATE_VERIFY_FAILED" in str(error):
        return "has a certificate that is not trusted; check ssl.ca.location"
    return f"does not answer ({type(error).__name__})"
