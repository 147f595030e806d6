"""The commented YAML that `synopses init` writes."""

import json
import re
from collections.abc import Iterator
from itertools import pairwise
from pathlib import PurePath

from consumers.config.decoding import Decoding
from consumers.decode.survey.roles import Field, words
from consumers.decode.survey.sample import Survey
from consumers.secrets import is_secret

_PLAIN = re.compile(r"(?!(?i:true|false|null|yes|no|on|off|y|n)$)[A-Za-z_][\w.-]*", re.ASCII)
_MAX_OF_A_ROLE = 4
_HISTORY = ", history: 30d"
_DDSKETCH_BUCKET = 0.02  # its width by default, as a share of the values in it
_SYNOPSES = {
    "identifier": [
        ("distinct_{}", "distinct", "how many different values"),
        ("top_{}", "frequent", "the commonest values"),
    ],
    "personal": [("distinct_{}", "distinct", "how many different values")],
    "category": [("top_{}", "frequent", "the commonest values")],
    "number": [("{}_quantiles", "quantiles", "median, p90 and p99")],
}
_STREAM_KEYS = {
    "each": "a message holds many events",
    "pattern": "its named groups are the fields",
    "columns": "rename these, and the fields below",
    "delimiter": "between columns",
    "encoding": "of files",
    "envelope": "a field is a column of the changed row",
    "time": "the time of an event",
    "null_values": "spellings of a missing value",
}


def with_references(
    kafka: dict[str, str], registry: str | None
) -> tuple[dict[str, str], dict[str, str]]:
    """Settings as YAML, with a variable for each secret; and the values of those variables."""
    given = kafka | ({"schema_registry": registry} if registry else {})
    shown, variables = {}, {}
    for key, value in given.items():
        shown[key] = scalar(value)
        if is_secret(key) or (key == "schema_registry" and "@" in value):
            variable = words(key).upper()
            shown[key], variables[variable] = f"${{{variable}}}", value
    return shown, variables


def first_config(source: str, found: Survey, settings: dict[str, str]) -> str:
    """`settings` are as `with_references` shows them; without any, the source is a file."""
    kafka = {key: value for key, value in settings.items() if key != "schema_registry"}
    stem = source if kafka else PurePath(source).name.partition(".")[0]
    name = words(stem)[:60] or "events"
    rejected = "".join(f"; {count:,} rejected as {why}" for why, count in found.rejected.items())
    lines = [
        f"# From a sample of {found.messages:,} messages{rejected}.",
        "# Try it:  synopses check CONFIG;  synopses scan CONFIG FILE;  synopses run CONFIG",
        f"name: {scalar(name)}  # the consumer group, the Redis prefix and the `pipeline` label",
        "kafka:  # any librdkafka property; `scan` and `check` need none",
        *(f"  {scalar(key)}: {value}" for key, value in kafka.items()),
        *([] if kafka else ["  bootstrap.servers: ${KAFKA:-localhost:9092}"]),
        "# redis: redis://localhost:6379/0  # without it, state is kept beside this file",
        "streams:",
        f"  - topic: {scalar(source if kafka else name)}",
        *(f"    {line}" for line in _stream_keys(found.decoding, settings)),
        "    synopses:",
        *(f"      {line}" for line in _synopses(found, timed=bool(kafka or found.decoding.time))),
        "",
        "# The fields in the sample:",
        *(f"#   {_summary(field, found.events)}" for field in found.fields),
    ]
    return "\n".join(lines) + "\n"


def scalar(text: str) -> str:
    r"""Text that YAML and the config's `${…}` both leave as it is.

    >>> print(scalar("user.id"), scalar("no"), scalar("a: ${b}\n"))
    user.id "no" "a: $${b}\n"
    """
    if _PLAIN.fullmatch(text):
        return text
    text = text.replace("${", "$${")
    if text.isprintable() and re.search(r'["\\]', text):
        return "'" + text.replace("'", "''") + "'"
    quoted = json.dumps(text, ensure_ascii=False)
    return "".join(char if char.isprintable() else f"\\U{ord(char):08x}" for char in quoted)


def _stream_keys(decoding: Decoding, settings: dict[str, str]) -> Iterator[str]:
    yield f"format: {decoding.format}  # of the topic's messages; `scan` recognises a file itself"
    if decoding.schema_registry:
        yield f"schema_registry: {settings['schema_registry']}"
    for key, comment in _STREAM_KEYS.items():
        if value := getattr(decoding, key):
            text = scalar(value) if isinstance(value, str) else f"[{', '.join(map(scalar, value))}]"
            yield f"{key}: {text}  # {comment}"
    if decoding.header is False:
        yield "header: false  # a file's first row is an event too"
    if not decoding.time:
        yield "# time: FIELD  # without it, events are dated by Kafka"


def _synopses(found: Survey, timed: bool) -> Iterator[str]:
    yield "# Each also takes `by: [FIELD]`, `where: {FIELD: VALUE}` and `windows: [5m, 1h, all]`."
    if timed:
        yield "# With `history`, it answers for any range:  synopses query CONFIG --from -7d"
    yield f"events: {{kind: count{f', windows: [5m, 1h, all]{_HISTORY}' if timed else ''}}}"
    taken = {"events"}
    lacks_history = {"distinct", "quantiles"} if timed else set()  # it costs memory: one of each
    for role, synopses in _SYNOPSES.items():
        fields = [field for field in found.fields if field.role == role and field.distinct > 1]
        if role == "personal" and fields:
            yield "# No `frequent` over personal data: its items would be labels on an open page."
        for field in sorted(fields, key=lambda field: -field.present)[:_MAX_OF_A_ROLE]:
            for template, kind, comment in synopses:
                name = template.format(words(field.path)[:60] or "field")
                name = f"{name}_{len(taken)}" if name in taken else name
                taken.add(name)
                keys = f"kind: {kind}, field: {scalar(field.path)}"
                if _is_narrow(field.quantiles):
                    keys, comment = (
                        f"{keys}, algorithm: kll",
                        f"{comment}, which lie close together",
                    )
                keys += _HISTORY * (kind in lacks_history)
                lacks_history.discard(kind)
                yield f"{scalar(name)}: {{{keys}}}  # {comment}"


def _is_narrow(quantiles: tuple[float, ...]) -> bool:
    """Whether ddsketch could give one value for two quantiles that differ."""
    return any(0 < high - low < _DDSKETCH_BUCKET * abs(high) for low, high in pairwise(quantiles))


def _summary(field: Field, events: int) -> str:
    share = f"in {field.present / max(events, 1):.0%} of events"
    return f"{scalar(field.path):<24} {field.role:<10} {share}, {field.distinct:,} distinct"
