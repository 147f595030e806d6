"""Installs outside the checkout. They compile from cold, so only `make installs` runs them."""

import ast
import json
import os
import subprocess
import sys
import tempfile
from itertools import islice
from pathlib import Path

import pytest

import synopses
from consumers.cli.events import page_views
from tests.deploy.files import ROOT
from tests.deploy.image import Image

pytestmark = pytest.mark.timeout(3600)

FIELDS = {"key": "path", "number": "latency_ms", "weight": "latency_ms", "integer": "status"}
FIELDS |= {"point": ["status", "latency_ms"], "record": ["path"]}


@pytest.fixture(scope="module")
def image():
    with tempfile.TemporaryDirectory() as folder:  # pytest's own is closed to other users
        Path(folder).chmod(0o755)
        yield Image(Path(folder))


def cached(image):
    files = Path(image.env["NUMBA_CACHE_DIR"]).rglob("*.nb?")
    return {file: file.stat().st_mtime_ns for file in files}


def test_the_image_holds_every_kernel(image):
    kernels = {
        (file.parent.name, file.stem, node.name)
        for package in ("synopses", "consumers")
        for file in image.path("/opt/synopses").glob(f"lib/*/site-packages/{package}/**/*.py")
        for node in ast.walk(ast.parse(file.read_text()))
        if "kernel" in map(ast.unparse, getattr(node, "decorator_list", ()))
    }
    compiled = {
        (file.parent.name.rpartition("_")[0], *file.name.partition("-")[0].split("."))
        for file in cached(image)
    }
    assert kernels
    assert kernels - compiled == set()


def test_the_image_runs_the_demo_and_every_synopsis_without_compiling(image):
    before = cached(image)
    # As with a read-only root file system.
    subprocess.run(["chmod", "-R", "a-w", image.env["NUMBA_CACHE_DIR"]], check=True)
    assert "messages read" in image.run("demo", "--listen", "127.0.0.1:0", "--seconds", 1)

    config, events = image.root / "every.yaml", image.root / "events.jsonl"
    every = {f"{cls.kind}_{cls.algorithm}": entry(cls) for cls in synopses.registered()}
    config.write_text(json.dumps({"streams": [{"time": "ts", "synopses": every}]}))
    events.write_bytes(b"\n".join(islice(page_views(), 50_000)))
    document = json.loads(image.run("scan", config, events, "--partitions", 3, "--json"))
    assert {each["synopsis"] for each in document["answers"]} == set(every)

    assert {file.name for file, time in cached(image).items() if before.get(file) != time} == set()
    # Where numba turns if it cannot use the cache that it was given.
    assert set(image.root.rglob("*.nb?")) == set(before)


def entry(cls):
    fields = {each.name: FIELDS[each.type] for each in cls.inputs if each.has_field}
    extra = {"buckets": [10, 100]} if cls.kind == "histogram" else {}
    extra |= {"target": "previous"} if "target" in fields else {}
    extra |= {"ask": dict.fromkeys(cls.question, 0.5)} if cls.question else {}
    common = {
        "kind": cls.kind,
        "algorithm": cls.algorithm,
        "by": "country",
        "windows": ["5m", "all"],
    }
    return common | fields | extra


def a_wheel(folder):
    run(sys.executable, "-m", "build", "--outdir", folder, ROOT)  # by way of the source archive
    [wheel] = folder.glob("*.whl")
    return wheel


def a_git_url(_):
    return f"git+{ROOT.as_uri()}"


@pytest.mark.parametrize("source", [a_wheel, a_git_url])
def test_installed_outside_the_checkout_the_demo_runs(tmp_path, source):
    commands = tmp_path / "venv/bin"
    run(sys.executable, "-m", "venv", commands.parent)
    run(commands / "pip", "install", source(tmp_path))
    demo = [commands / "synopses", "demo", "--listen", "127.0.0.1:0", "--seconds", "1"]
    assert "messages read" in run(*demo, cwd=tmp_path)


def run(*command, cwd=None):
    env = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    done = subprocess.run(command, cwd=cwd, env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout
