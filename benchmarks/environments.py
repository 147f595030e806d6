"""A cached virtual environment for each contestant, with nothing in it that it does not need."""

import functools
import hashlib
import logging
import subprocess
import sys
from pathlib import Path

from tests.services import cache_folder

ROOT = Path(__file__).resolve().parent.parent

_PINNED = ["--constraint", str(ROOT / "constraints.txt")]
_SKETCHES = ["datasketches==5.2.0", "orjson==3.13.0"]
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
