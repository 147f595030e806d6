"""Reads and checks a config file."""

import re
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

from consumers import secrets
from consumers.config.document import Node, read_document
from consumers.config.durations import SECOND
from consumers.config.keys import PipelineKeys
from consumers.config.metric import names_of
from consumers.config.model import Config, StreamConfig
from consumers.config.stream import build_stream, checked_duration
from synopses.keys import key_text

_REDIS_URL = re.compile(r"(rediss?(\+cluster|\+sentinel)?|unix)://.+")

# Exactly-once counting rests on these Kafka properties, so a config may only repeat them.
FIXED_PROPERTIES = {"enable.auto.commit": "false", "enable.partition.eof": "true"}


def load(path: Path | str) -> Config:
    """Raises UserError with the file, the line and the cause."""
    root = read_document(Path(path))
    _hide_secrets(root.mapping())
    # Keys that start with x- hold YAML anchors, as in docker-compose.
    given = {key: value for key, value in root.mapping().items() if not key.startswith("x-")}
    keys = root.parse(PipelineKeys, given)
    if not re.fullmatch(r"\w[\w.-]{0,99}", keys.name, re.ASCII):
        root["name"].fail('name is up to 100 letters, digits, ".", "_" and "-"')
    if keys.redis and not _REDIS_URL.fullmatch(keys.redis):
        root["redis"].fail("redis must be a URL such as redis://localhost:6379/0")
    if keys.api_token == "":
        root["api_token"].fail("api_token is empty; give it a value, or leave the key out")
    nodes = root["streams"].each()
    streams = tuple(build_stream(node, keys.confidence) for node in nodes)
    _check_together(nodes, streams, needs_topics=bool(keys.kafka))
    _check_metrics(nodes, streams)
    return Config(
        name=keys.name,
        kafka=_kafka(root["kafka"]),
        redis=keys.redis or None,
        data_dir=root.file.parent / (keys.data_dir or f".synopses/{keys.name}"),
        checkpoint_every=checked_duration(root["checkpoint_every"], keys.checkpoint_every) / SECOND,
        max_delay=checked_duration(root["max_delay"], keys.max_delay),
        stop_at_gap=keys.on_gap == "stop",
        max_series=keys.max_series,
        max_label_length=keys.max_label_length,
        api_token=keys.api_token,
        streams=streams,
    )


def _hide_secrets(value: object, key: str = "") -> None:
    if isinstance(value, dict):
        for name, each in value.items():
            if name not in ("synopses", "routes"):
                _hide_secrets(each, name)
    elif isinstance(value, list):
        for each in value:
            _hide_secrets(each, key)
    elif secrets.is_secret(key):
        secrets.hide("" if value is None else str(value))
    elif isinstance(value, str):
        for pattern in (r"://[^:@]*:(.*)@", r"password=([^&]*)"):
            for password in re.findall(pattern, value):
                secrets.hide(password)


def _kafka(node: Node) -> dict[str, str]:
    properties = {}
    for name, value in (node.mapping() if node.value else {}).items():
        if isinstance(value, dict):
            node[name].fail(f"kafka: write properties flat, as in `{name}.servers: …`")
        parts = value if isinstance(value, list) else [value]
        if any(isinstance(part, dict | list) for part in parts):
            node[name].fail(f"kafka: {name} takes one value")
        properties[name] = text = ",".join(map(key_text, parts))
        if name == "auto.offset.reset":
            node[name].fail("kafka: offsets come from the checkpoints; set `start` on the stream")
        if FIXED_PROPERTIES.get(name, text) != text:
            node[name].fail(f"kafka: exactly-once counting needs {name}: {FIXED_PROPERTIES[name]}")
    return properties


def _check_together(
    nodes: list[Node], streams: tuple[StreamConfig, ...], needs_topics: bool
) -> None:
    names: set[str] = set()
    feeds: dict[str, tuple[str, ...]] = {}
    for node, stream in zip(nodes, streams, strict=True):
        if needs_topics and not stream.topics and not stream.pattern:
            node.fail("a stream needs a `topic` or a `topic_pattern`")
        for topic in stream.topics:
            if topic in feeds:
                node["topic"].fail(f'two streams read "{topic}"; put their synopses in one')
            feeds[topic] = stream.outputs
        for each in stream.synopses:
            if each.name in names:
                node["synopses"][each.name].fail(f'two synopses are called "{each.name}"')
            names.add(each.name)
        try:
            TopologicalSorter(feeds).prepare()
        except CycleError as error:
            node.fail(f"messages would go round for ever: {' <- '.join(error.args[1])}")


def _check_metrics(nodes: list[Node], streams: tuple[StreamConfig, ...]) -> None:
    owners: dict[str, str] = {}
    for node, stream in zip(nodes, streams, strict=True):
        for each in stream.synopses:
            for name in sorted(names_of(each.exports)):
                if owners.setdefault(name, each.name) != each.name:
                    node["synopses"][each.name]["metric"].fail(
                        f'the synopses "{owners[name]}" and "{each.name}" would both export '
                        f'"{name}"; give one another `metric`'
                    )
