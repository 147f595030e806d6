"""A JSON Schema of the config, for editors. What depends on several keys is left to `check`."""

import inspect
import json
from collections.abc import Mapping, Sequence
from typing import Any

import msgspec

from consumers.config import descriptions, keys
from consumers.config.questions import COMPARISON
from consumers.config.where import ALIASES
from synopses import Synopsis
from synopses.settings import describe

Schema = dict[str, Any]

_VARIABLE = r"\$\{"
_DURATION = r"^([0-9]+(\.[0-9]+)? ?(ms|s|m|h|d|w))+$|" + _VARIABLE
_SPAN = f"^(week|month|[0-9]+mo)$|{_DURATION}"
_LEFT_OPEN = {"type": ["string", "null"], "pattern": _VARIABLE}
_SCALAR = {"type": ["string", "number", "boolean", "null"]}
_FIELD = {"type": ["string", "integer"], "minLength": 1}
_WHERE = {
    "type": ["object", "string", "null"],
    "additionalProperties": {"$ref": "#/definitions/condition"},
}


def schema_text(classes: Sequence[type[Synopsis]]) -> str:
    return json.dumps(config_schema(classes), indent=1) + "\n"


def config_schema(classes: Sequence[type[Synopsis]]) -> Schema:
    """Draft 7, which editors know best. The first class of a kind is its default."""
    duration = {"type": "string", "pattern": _DURATION}
    pipeline = _section(
        keys.PipelineKeys,
        descriptions.PIPELINE,
        kafka=_named(_one_or_list(_SCALAR)),
        checkpoint_every=duration,
        max_delay=duration,
        streams={"type": "array", "minItems": 1, "items": _ref("stream")},
    )
    stream = _section(
        keys.StreamKeys,
        descriptions.STREAM,
        max_future=duration,
        grace=duration,
        synopses=_named(_ref("synopsis")),
        routes=_named(_ref("route")),
    )
    stream["anyOf"] = [{"required": ["synopses"]}, {"required": ["routes"]}]
    filters = dict.fromkeys(("in", "not_in"), _ref("filter"))
    span = {"type": "string", "pattern": _SPAN}
    spans = dict.fromkeys(("size", "step", "keep"), span)
    window = _section(keys.WindowKeys, descriptions.WINDOW, **spans)
    return {
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "kafka-synopses config",
        **pipeline,
        "patternProperties": {"^x-": {"description": "Ignored; a place for YAML anchors."}},
        "definitions": {
            "stream": stream,
            "synopsis": _synopsis(classes),
            "window": window | {"type": ["object", "string"], "pattern": f"^all$|{_SPAN}"},
            "tier": _section(keys.TierKeys, descriptions.TIER, **spans),
            "condition": _condition(),
            "route": _section(keys.RouteKeys, descriptions.ROUTE, where=_WHERE, **filters),
            "filter": _section(keys.FilterKeys, descriptions.FILTER),
        },
    }


def _synopsis(classes: Sequence[type[Synopsis]]) -> Schema:
    kinds = {cls.kind: [each for each in classes if each.kind == cls.kind] for cls in classes}
    plug_in = {"type": "string", "pattern": f":|{_VARIABLE}"}
    schema = _section(
        keys.SynopsisKeys,
        descriptions.SYNOPSIS,
        kind={"anyOf": [*(_choice(kind, own[0]) for kind, own in kinds.items()), plug_in]},
        where=_WHERE,
        windows=_one_or_list(_ref("window")),
        history={
            "anyOf": [{"type": ["string", "null"], "pattern": _SPAN}, _one_or_list(_ref("tier"))]
        },
        show=_section(keys.ShowKeys, descriptions.SHOW),
    )
    del schema["additionalProperties"]  # each algorithm says which other keys it takes
    rules = schema["allOf"] = []
    for kind, own in kinds.items():
        choices = [*(_choice(cls.algorithm, cls) for cls in own), _LEFT_OPEN]
        rules.append(_when({"kind": [kind]}, {"properties": {"algorithm": {"anyOf": choices}}}))
        for cls in own:
            names = [cls.algorithm, None] if cls is own[0] else [cls.algorithm]
            rules.append(_when({"kind": [kind], "algorithm": names}, _algorithm(cls)))
    return schema


def _algorithm(cls: type[Synopsis]) -> Schema:
    schema = _section(cls.Settings, descriptions.SETTINGS)
    for each in cls.inputs:
        if each.has_field:
            field = _one_or_list(_FIELD) if each.type in ("point", "record", "key") else _FIELD
            schema["properties"][each.name] = field | {
                "description": descriptions.INPUTS[each.type]
            }
            schema["required"] += [] if each.optional else [each.name]
    names = {"enum": [*cls.question, *sorted(COMPARISON), "set"]}
    schema["properties"]["ask"] = {"propertyNames": names, "items": {"propertyNames": names}}
    common = "|".join(keys.SynopsisKeys.__struct_fields__)
    return schema | {"patternProperties": {f"^({common})$": True}}


def _condition() -> Schema:
    """A value, a list of values, or tests."""
    operands = {
        **dict.fromkeys(("in", "not_in"), _one_or_list(_SCALAR)),
        **dict.fromkeys(("gt", "gte", "lt", "lte"), _loosened({"type": "number"})),
        "not": {"allOf": [_ref("condition")]},
        "exists": _loosened({"type": "boolean"}),
        "pattern": _SCALAR,
    }
    tests = {
        name: operands[name] | {"description": text} for name, text in descriptions.TESTS.items()
    }
    return {
        "items": _SCALAR,
        "properties": tests | {alias: tests[name] for alias, name in ALIASES.items()},
        "additionalProperties": False,
    }


def _section(declared: type[msgspec.Struct], texts: Mapping[str, str], /, **own: Schema) -> Schema:
    """`own` has the schemas of the keys whose declared type says too little."""
    properties, required = {}, []
    for field in msgspec.structs.fields(declared):
        name = field.encode_name
        schema = own.get(name) or _declared(field.type)
        if "$ref" in schema:  # draft 7 ignores whatever stands beside it
            schema = {"allOf": [schema]}
        allowed = describe(msgspec.inspect.type_info(field.type))
        text = schema.get("description") or texts.get(name) or f"Takes {allowed}."
        properties[name] = schema | {"description": text}
        if field.required:
            required.append(name)
        elif isinstance(field.default, str | int | float):
            properties[name]["default"] = field.default
    return {
        "type": "object",
        "properties": properties,
        "required": required,
        "additionalProperties": False,
    }


def _declared(annotation: Any) -> Schema:
    [schema], parts = msgspec.json.schema_components([annotation], ref_template="{name}")
    return _loosened(schema, parts)


def _loosened(schema: Schema, parts: Mapping[str, Schema] | None = None) -> Schema:
    """Also takes `${VAR}`, and a key without a value. `parts` are what `$ref` may name."""
    parts, schema = dict(parts or {}), dict(schema)
    schema = parts.pop(schema.pop("$ref", ""), {}) | schema
    for key in ("items", "additionalProperties"):
        if isinstance(schema.get(key), dict):
            schema[key] = _loosened(schema[key], parts)
    if "properties" in schema:
        schema["properties"] = {k: _loosened(v, parts) for k, v in schema["properties"].items()}
    if options := schema.pop("anyOf", None):
        given = [_loosened(each, parts) for each in options if each != {"type": "null"}]
        return schema | (given[0] if len(given) == 1 else {"anyOf": given})
    if "enum" in schema:
        schema["anyOf"] = [{"enum": schema.pop("enum")}, _LEFT_OPEN]
    elif schema.get("type") in ("integer", "number", "boolean"):
        schema |= {"type": [schema["type"], "string", "null"], "pattern": _VARIABLE}
    elif "type" in schema:
        schema["type"] = [schema["type"], "null"]
    return schema


def _when(values: Mapping[str, Sequence[str | None]], then: Schema) -> Schema:
    """None among a key's values lets it be left out."""
    test = {
        "properties": {key: {"enum": allowed} for key, allowed in values.items()},
        "required": [key for key, allowed in values.items() if None not in allowed],
    }
    return {"if": test, "then": then}


def _choice(name: str, cls: type[Synopsis]) -> Schema:
    summary = (inspect.getdoc(cls) or "").partition("\n\n")[0]
    return {"const": name, "description": " ".join(summary.split())}


def _one_or_list(item: Schema) -> Schema:
    return {"anyOf": [item, {"type": "array", "items": item}]}


def _named(value: Schema) -> Schema:
    return {"type": ["object", "null"], "additionalProperties": value}


def _ref(name: str) -> Schema:
    return {"$ref": f"#/definitions/{name}"}
