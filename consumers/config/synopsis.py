"""Checks one entry under `synopses:`."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import synopses
from consumers.config.document import Node
from consumers.config.fields import Fields
from consumers.config.history import build_tiers
from consumers.config.keys import StreamKeys, SynopsisKeys, WindowKeys
from consumers.config.metric import Export, build_exports
from consumers.config.model import Question, SynopsisConfig
from consumers.config.naming import check_together, checked_key, checked_path, checked_where
from consumers.config.questions import check_question
from consumers.config.show import build_show
from consumers.config.windows import ALL, Window, build_window
from synopses import Input, QuestionError, SettingsError, Synopsis
from synopses.errors import unknown
from synopses.keys import key_text

# The service sets the first four; Prometheus gives the last two a meaning of its own.
_RESERVED_LABELS = frozenset({"pipeline", "synopsis", "window", "with", "le", "quantile"})
_NAMING_KEYS = frozenset({"kind", "algorithm"})
# A plug-in that has a setting or an input of such a name keeps it.
_YIELDING_KEYS = frozenset({"history", "show", "metric"})


def build_synopsis(
    name: str, node: Node, stream: StreamKeys, names: Fields, confidence: float, grace: int
) -> SynopsisConfig:
    given = node.mapping()
    if "kind" not in given:
        node.fail("kind is required, such as `kind: distinct`")
    keys = node.parse(SynopsisKeys, {key: given[key] for key in given.keys() & _NAMING_KEYS})
    try:
        cls = synopses.find(keys.kind, keys.algorithm)
    except SettingsError as error:
        node.refuse(error)
    inputs = [each.name for each in cls.inputs if each.has_field]
    settings = cls.Settings.__struct_encode_fields__
    common = [
        key
        for key in SynopsisKeys.__struct_fields__
        if key not in _YIELDING_KEYS or key not in (*inputs, *settings)
    ]
    shared = replace(node, value={key: given.get(key) for key in common})
    if isinstance(shared["history"].value, bool):
        node["history"].fail("history: say how long to keep the past, such as `history: 90d`")
    keys = shared.parse(SynopsisKeys)
    _refuse_other_keys(node, cls, (*common, *inputs, *settings))

    fields = tuple(_fields(node, each) for each in cls.inputs)
    values = {key: given[key] for key in settings if key in given}
    for each, paths in zip(cls.inputs, fields, strict=True):
        if each.type == "point" and "dimensions" in settings:
            values["dimensions"] = len(paths)
    try:
        prototype = cls(**values)
    except SettingsError as error:
        node.refuse(error)

    by = _labels(node["by"], prototype)
    windows = _windows(node["windows"], stream.timezone, grace)
    synopsis = SynopsisConfig(
        name=name,
        prototype=prototype,
        fields=fields,
        by=by,
        max_groups=keys.max_groups,
        where=checked_where(node["where"], names),
        windows=windows,
        questions=tuple(_question(each, prototype, bool(by)) for each in node["ask"].each()),
        confidence=keys.confidence or confidence,
        backfill=keys.backfill,
        clock=(stream.time, stream.time_format, stream.timezone),
        exports=_exports(shared["metric"], prototype, windows),
        tiers=build_tiers(shared["history"], stream.timezone),
        show=build_show(shared["show"], prototype, bool(by)),
        names=names,
    )
    check_together(node, synopsis.paths(), names)
    return synopsis


def _refuse_other_keys(node: Node, cls: type[Synopsis], allowed: tuple[str, ...]) -> None:
    for key in node.mapping():
        if key in allowed:
            continue
        problem = unknown(f"key of {cls.kind} ({cls.algorithm})", key, allowed)
        if key in StreamKeys.__struct_fields__:
            problem += f" (the stream has a key `{key}`, which goes beside `topic`)"
        node[key].fail(problem)


def _fields(node: Node, column: Input) -> tuple[str, ...]:
    if not column.has_field:
        return ()
    given = node[column.name]
    if not given.each() and not column.optional:
        node.fail(f"{column.name} is required: say what to read, such as `{column.name}: user.id`")
    if column.type in ("point", "record") or given.value is None:
        return tuple(map(checked_path, given.each()))
    return (checked_key(given) if column.type == "key" else checked_path(given),)


def _labels(node: Node, prototype: Synopsis) -> dict[str, str]:
    taken = _RESERVED_LABELS.union(*(measure.labels for measure in prototype.measures))
    labels: dict[str, str] = {}
    for entry in node.each():
        if isinstance(entry.value, Mapping):
            pairs = [(label, checked_path(entry[label])) for label in entry.value]
        else:
            label = re.sub(r"[^A-Za-z0-9]+", "_", checked_path(entry)).strip("_")
            pairs = [(f"_{label}" if label[:1].isdigit() else label, entry.value)]
        for label, path in pairs:
            way_out = f"name it yourself, as in `by: {{my_label: {path}}}`"
            if not re.fullmatch(r"(?!__)[A-Za-z_][A-Za-z0-9_]*", label):
                entry.fail(f'"{label or path}" cannot be a Prometheus label; {way_out}')
            if label in taken or label in labels:
                entry.fail(f'the label "{label}" is already in use; {way_out}')
            labels[label] = path
    return labels


def _windows(node: Node, zone: str | None, grace: int) -> tuple[Window, ...]:
    windows: dict[str, Window] = {}
    for entry in node.each():
        is_mapping = isinstance(entry.value, Mapping)
        keys = entry.parse(WindowKeys) if is_mapping else WindowKeys(size=str(entry.value))
        try:
            window = ALL if entry.value == ALL.name else build_window(keys, zone, grace)
        except ValueError as error:
            entry.fail(f"windows: {error}")
        if window.name in windows:
            entry.fail(f'two windows are called "{window.name}"; give one a `name`')
        windows[window.name] = window
    return tuple(windows.values()) or (ALL,)


def _exports(node: Node, prototype: Synopsis, windows: tuple[Window, ...]) -> tuple[Export, ...]:
    try:
        return () if node.value is None else build_exports(node.value, prototype, windows)
    except ValueError as error:
        node.fail(f"metric: {error}")


def _question(node: Node, prototype: Synopsis, grouped: bool) -> Question:
    given: dict[str, Any] = node.mapping()
    try:
        question = {key: key_text(value) for key, value in given.items()}
        check_question(question, prototype, grouped)
    except (QuestionError, TypeError) as error:
        node.fail(f"ask: {error}")
    return question
