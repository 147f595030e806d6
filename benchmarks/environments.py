"""What each contestant runs on, with nothing that it does not need. All of it is cached."""

import functools
import hashlib
import logging
import shutil
import subprocess
import sys
from pathlib import Path

from tests.services import cache_folder, require_program

ROOT = Path(__file__).resolve().parent.parent

_CONTESTANTS = ROOT / "benchmarks/contestants"
_PINNED = ["--constraint", str(ROOT / "constraints.txt")]
_SKETCHES = ["datasketches==5.2.0", "msgspec"]
_REQUIREMENTS = {
    "worker": [*_PINNED, "--editable", str(ROOT)],
    "loops": [*_PINNED, *_SKETCHES, "confluent-kafka[avro,protobuf]"],
    "quix": [*_SKETCHES, "quixstreams==3.28.1"],
    "bytewax": [*_PINNED, *_SKETCHES, "bytewax[kafka]==0.21.1", "--only-binary=bytewax"],
}

log = logging.getLogger(__name__)


@functools.cache
def environment(name):
    """The environment's `bin` folder."""
    requirements = _REQUIREMENTS[name]
    place = hashlib.sha256(f"{ROOT}{sys.version}".encode()).hexdigest()[:8]
    folder = cache_folder() / f"venv-{name}-{place}"
    stamp = folder / "installed.txt"
    wanted = "\n".join(
        [*requirements, *((ROOT / f).read_text() for f in ("pyproject.toml", "constraints.txt"))]
    )
    if not stamp.exists() or stamp.read_text() != wanted:
        log.info("installing the environment %r", name)
        subprocess.run([sys.executable, "-m", "venv", folder], check=True)
        pip = [folder / "bin/pip", "install", "--quiet", "--disable-pip-version-check"]
        if subprocess.run([*pip, *requirements]).returncode:
            raise SystemExit(
                f"Could not install {name!r} for this Python. Bytewax needs 3.11 or 3.12: "
                "make bench PYTHON=python3.12 VENV=/tmp/bench"
            )
        stamp.write_text(wanted)
    return folder / "bin"


@functools.cache
def c_loop():
    """The executable, linked to the very librdkafka that the worker loads."""
    packages = environment("worker").parent
    [library] = packages.glob("lib/*/site-packages/confluent_kafka.libs/librdkafka*")
    program = packages / "consume"
    source, search = _CONTESTANTS / "consume.c", f"-Wl,-rpath,{library.parent}"
    subprocess.run(
        [require_program("cc"), "-O2", source, library, search, "-o", program], check=True
    )
    return program


@functools.cache
def java_classpath():
    pom, sources = _CONTESTANTS / "jvm/pom.xml", sorted(_CONTESTANTS.glob("jvm/*.java"))
    jars = _built("jars", [pom], lambda out: _resolve(pom, out)) / "*"
    javac = [require_program("javac"), "-classpath", jars, *sources, "-d"]
    classes = _built(
        "classes", [pom, *sources], lambda out: subprocess.run([*javac, out], check=True)
    )
    return f"{classes}:{jars}"


def _resolve(pom, jars):
    goal = ["dependency:copy-dependencies", f"-DoutputDirectory={jars}"]
    subprocess.run([require_program("mvn"), "-q", "-B", "-f", pom, *goal], check=True)


def _built(name, sources, build):
    """A folder that `build` has filled from these very sources."""
    digest = hashlib.sha256(b"".join(each.read_bytes() for each in sources)).hexdigest()[:8]
    folder = cache_folder() / f"contestants-{name}-{digest}"
    if not folder.exists():
        log.info("building the contestants' %s", name)
        for stale in cache_folder().glob(f"contestants-{name}-*"):
            shutil.rmtree(stale)
        (unfinished := folder.with_suffix(".part")).mkdir()
        build(unfinished)
        unfinished.rename(folder)
    return folder
