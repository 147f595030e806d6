"""The JSON Schema agrees with the loader, and the command line's conveniences work."""

import enum
import json
import os
import subprocess
from importlib.metadata import version
from pathlib import Path
from typing import Annotated

import msgspec
import pytest
from jsonschema import Draft7Validator
from ruamel.yaml import YAML

import synopses
from consumers.config import descriptions, keys, load
from consumers.config.schema import config_schema, schema_text
from consumers.errors import UserError
from synopses.registry import BUILT_IN
from synopses.settings import Settings
from tests.every_kind import every_kind
from tests.services import SYNOPSES, Process, free_port, require_program, unique_name

ROOT = Path(__file__).parents[2]
SHIPPED = [ROOT / "consumers/cli/demo.yaml", *sorted(ROOT.glob("examples/**/*.yaml"))]
VALIDATOR = Draft7Validator(config_schema(synopses.registered()))


def complaints(text, validator=VALIDATOR):
    return [f"{each.json_path}: {each.message}" for each in validator.iter_errors(parse(text))]


def parse(text):
    return YAML(typ="safe").load(text)


def config(synopsis="kind: count", stream="", top=""):
    return f"{{streams: [{{synopses: {{one: {{{synopsis}}}}}, {stream}}}], {top}}}"


def loaded(tmp_path, text):
    (tmp_path / "keys.txt").write_text("a\n")
    (tmp_path / "config.yaml").write_text(text)
    return load(tmp_path / "config.yaml")


def run(*arguments, **environment):
    done = subprocess.run(arguments, capture_output=True, text=True, env=os.environ | environment)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_the_committed_schema_is_current():
    is_current = (ROOT / "config.schema.json").read_text() == schema_text(BUILT_IN)
    assert is_current, "run `synopses schema > config.schema.json`, with no plug-in installed"


def test_the_command_prints_a_valid_schema():
    schema = json.loads(run(SYNOPSES, "schema"))
    Draft7Validator.check_schema(schema)
    assert schema == VALIDATOR.schema


@pytest.mark.parametrize(
    ("declared", "texts"),
    [
        (keys.PipelineKeys, descriptions.PIPELINE),
        (keys.StreamKeys, descriptions.STREAM),
        (keys.SynopsisKeys, descriptions.SYNOPSIS),
        (keys.WindowKeys, descriptions.WINDOW),
        (keys.RouteKeys, descriptions.ROUTE),
        (keys.FilterKeys, descriptions.FILTER),
    ],
)
def test_every_key_has_a_description(declared, texts):
    assert set(declared.__struct_encode_fields__) == set(texts), "see config/descriptions.py"


@pytest.mark.parametrize("path", SHIPPED, ids=lambda path: path.name)
def test_the_shipped_configs_are_accepted(path):
    assert complaints(path.read_text()) == []


GOOD = [
    json.dumps({"streams": [{"synopses": every_kind(by="group", windows=["1h30m", "all"])}]}),
    config("kind: distinct, field: a, precision: '${P:-12}', backfill: '${B:-true}'"),
    config("kind: histogram, field: a, buckets: [1, '${LIMIT:-2.5}']"),
    config("kind: '${KIND:-distinct}', algorithm: '${ALGORITHM:-kmv}', field: a, k: 64"),
    config("kind: distinct, algorithm: kmv, field: a, by: b, ask: {group: x, with: y}"),
    config("kind: distinct, algorithm: null, field: 0, precision: null, by: [a, {b: c.d}]"),
    config("kind: 'synopses.distinct.hll:HyperLogLog', field: a, precision: 12"),
    config("kind: count, windows: {size: 1d, step: 1d, keep: 7d, name: today}"),
    config("kind: count, where: {a: 1, b: [x, true], c: {gte: '${LEAST:-1}', lt: 2}, d: null}"),
    config("kind: count, where: {a: {not: {pattern: x}}, b: {exists: true}, c: {not_in: [1]}}"),
    config("kind: count, where: {a: {in: [1, 2]}, b: {gt: 0, lte: 1}}"),
    config("kind: count, where: {a: {eq: 1, ne: 2}, b: {min: 0, max: 1}, c: {regex: x}}"),
    config(stream="topic: [a, b], start: '${START:-latest}', null_values: [NA]"),
    config(stream="routes: {r: {to: b, share: 0.5, not_in: {field: a, file: keys.txt}}}"),
    config(top="x-common: {any: thing}, max_series: '${N:-9}', checkpoint_every: '${T:-1s}'"),
    config(stream="topic: a", top="kafka: {bootstrap.servers: [a, b], fetch.min.bytes: 1}"),
]


@pytest.mark.parametrize("text", GOOD, ids=range(len(GOOD)))
def test_what_the_loader_takes_is_accepted(tmp_path, text):
    loaded(tmp_path, text)
    assert complaints(text) == []


BAD = {
    "streams": "name: shop",
    "checkpoint_evry": config(top="checkpoint_evry: 2s"),
    "checkpoint_every": config(top="checkpoint_every: 2 seconds"),
    "confidence": config(top="confidence: 99"),
    "topics": config(stream="topics: [a]"),
    "format": config(stream="format: jsno"),
    "shares": config(stream="routes: {r: {to: b, shares: 0.5}}"),
    "file": config(stream="routes: {r: {to: b, in: {field: a}}}"),
    "kind": config("kind: distnct, field: a"),
    "algorithm": config("kind: distinct, algorithm: ddsketch, field: a"),
    "feild": config("kind: count, feild: a"),
    "field": config("kind: distinct"),
    "target": config("kind: connectivity, source: a"),
    "buckets": config("kind: histogram, field: a"),
    "'k'": config("kind: distinct, field: a, k: 64"),
    "'precision'": config("kind: distinct, algorithm: kmv, field: a, precision: 12"),
    ".precision": config("kind: distinct, field: a, precision: 99"),
    "epsilon": config("kind: quantiles, field: a, epsilon: small"),
    "quantile": config("kind: quantiles, field: a, ask: [{quantile: 0.5}]"),
    "5min": config("kind: count, windows: [5min]"),
    "stepp": config("kind: count, windows: [{size: 1h, stepp: 5m}]"),
    "gtee": config("kind: count, where: {a: {gtee: 1}}"),
}


@pytest.mark.parametrize(("culprit", "text"), BAD.items(), ids=BAD)
def test_a_mistake_that_the_loader_refuses_is_pointed_out(tmp_path, culprit, text):
    with pytest.raises(UserError):
        loaded(tmp_path, text)
    assert culprit in " ".join(complaints(text))


class Colour(enum.Enum):
    RED = "red"


class Painter(synopses.find("count")):
    kind = "paint"

    class Settings(Settings, frozen=True, kw_only=True):
        coats: Annotated[int, msgspec.Meta(ge=1, description="How many layers.")]
        colour: Colour | None = None


def test_a_plug_in_brings_its_own_settings():
    schema = config_schema([*BUILT_IN, Painter])
    validator = Draft7Validator(schema)
    assert complaints(config("kind: paint, coats: 2, colour: red"), validator) == []
    assert len(complaints(config("kind: paint, coats: 0, colour: blue"), validator)) == 2
    assert "How many layers." in json.dumps(schema)
    assert complaints(config("kind: paint, coats: 2"))


def test_the_version_is_the_installed_one():
    assert run(SYNOPSES, "--version") == f"kafka-synopses {version('kafka-synopses')}\n"


@pytest.mark.parametrize(
    ("typed", "offered"),
    [
        ("sch", "schema"),
        ("run shop.yaml --log-f", "--log-format"),
        ("run x --log-format j", "json"),
    ],
)
def test_bash_completes_commands_options_and_values(typed, offered):
    session = f"""
        eval "$(synopses --show-completion)"
        COMP_WORDS=(synopses {typed}) COMP_CWORD={len(typed.split())}
        $(complete -p synopses | grep -o '_synopses[a-z_]*') synopses
        echo "${{COMPREPLY[@]}}"
    """
    path = f"{SYNOPSES.parent}{os.pathsep}{os.environ['PATH']}"
    assert run(require_program("bash"), "-c", session, PATH=path).split() == [offered]


def test_json_logs_are_one_object_a_line(redis_server, tmp_path):
    loaded(tmp_path, config(top=f"name: {unique_name('logs')}, redis: '{redis_server.url}'"))
    address = f"127.0.0.1:{free_port()}"
    command = [SYNOPSES, "serve", tmp_path / "config.yaml", "--listen", address]
    with Process([*command, "--log-format", "json"], tmp_path / "log").start() as server:
        server.wait_for(lambda: address in server.log, 120)
        assert server.stop(120) == 0
    records = [json.loads(line) for line in server.log.splitlines()]
    assert all(record.keys() == {"time", "level", "message"} for record in records)
    assert any(each["level"] == "info" and address in each["message"] for each in records)
