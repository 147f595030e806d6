"""Checks one entry under `streams:`."""

import re

from msgspec.structs import replace

from consumers.config.document import Node
from consumers.config.durations import milliseconds
from consumers.config.fields import Fields
from consumers.config.keys import FilterKeys, RouteKeys, StreamKeys
from consumers.config.model import RouteConfig, StreamConfig
from consumers.config.naming import (
    build_fields,
    check_together,
    checked_key,
    checked_path,
    checked_where,
)
from consumers.config.synopsis import build_synopsis


def build_stream(node: Node, confidence: float) -> StreamConfig:
    keys = node.parse(StreamKeys)
    if keys.schema:
        keys = replace(keys, schema=str(node.file.parent / keys.schema))
    if keys.key_schema:
        keys = replace(keys, key_schema=str(node.file.parent / keys.key_schema))
    if not keys.synopses and not keys.routes:
        node.fail("a stream needs at least one entry under `synopses` or `routes`")
    if keys.dead_letter:
        _topic(node["dead_letter"])
    grace = 0 if keys.grace == "0s" else checked_duration(node["grace"], keys.grace)
    names = build_fields(node, keys)
    synopses = [
        build_synopsis(
            name, _entry(node["synopses"], "synopsis", name), keys, names, confidence, grace
        )
        for name in keys.synopses or ()
    ]
    routes = [
        _route(name, _entry(node["routes"], "route", name), names) for name in keys.routes or ()
    ]
    return StreamConfig(
        keys=keys,
        topics=tuple(dict.fromkeys(map(_topic, node["topic"].each()))),
        pattern=_pattern(node["topic_pattern"]),
        max_future=checked_duration(node["max_future"], keys.max_future),
        grace=grace,
        synopses=tuple(synopses),
        routes=tuple(routes),
        names=names,
    )


def checked_duration(node: Node, text: str) -> int:
    try:
        return milliseconds(text)
    except ValueError as error:
        node.fail(f"{node.place[-1]}: {error}")


def _entry(parent: Node, what: str, name: str) -> Node:
    node = parent[name].about(f'{what} "{name}"')
    if not name.isprintable() or not 0 < len(name) <= 100:
        node.fail("a name is 1 to 100 printable characters")
    return node


def _topic(node: Node) -> str:
    if not re.fullmatch(r"[A-Za-z0-9._-]{1,249}", node.value):
        node.fail(
            f'"{node.value}" is no topic name (letters, digits, ".", "_" and "-"); '
            "several topics go in a list, and a regular expression under `topic_pattern`"
        )
    return str(node.value)


def _pattern(node: Node) -> re.Pattern[str] | None:
    try:
        return None if node.value is None else re.compile(node.value)
    except re.error as error:
        node.fail(f"topic_pattern is no regular expression: {error}")


def _route(name: str, node: Node, names: Fields) -> RouteConfig:
    keys = node.parse(RouteKeys)
    if keys.share_by and not keys.share:
        node["share_by"].fail("share_by needs a share, such as `share: 0.1`")
    route = RouteConfig(
        name=name,
        to=_topic(node["to"]),
        where=checked_where(node["where"], names),
        listed=_filter(node["in"]),
        unlisted=_filter(node["not_in"]),
        share=keys.share,
        share_by=None if keys.share_by is None else checked_key(node["share_by"]),
        seed=keys.seed,
        key=None if keys.key is None else checked_key(node["key"]),
    )
    check_together(node, route.paths(), names)
    return route


def _filter(node: Node) -> FilterKeys | None:
    if node.value is None:
        return None
    keys = node.parse(FilterKeys)
    return replace(keys, field=checked_path(node["field"]), file=str(node.file.parent / keys.file))
