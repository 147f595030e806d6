"""An earlier release's `synopses` command, from this repository's history."""

import os
import shlex
import subprocess
import sys
import tempfile
from pathlib import Path

from tests.services.server import cache_folder

FORMAT_1 = "6325041"

_ROOT = Path(__file__).parents[2]


def release_folder(commit=FORMAT_1):
    """Its source. numba's cache stays in there between runs."""
    folder = cache_folder() / f"release-{commit}"
    if not folder.exists():
        archive = subprocess.run(["git", "archive", commit], cwd=_ROOT, capture_output=True)
        if archive.returncode:
            raise RuntimeError(f"this needs the commit {commit}: {archive.stderr.decode()}")
        unpacked = tempfile.mkdtemp(dir=folder.parent)
        subprocess.run(["tar", "-x", "-C", unpacked], input=archive.stdout, check=True)
        Path(unpacked).rename(folder)
    return folder


def release_command(commit=FORMAT_1, python=sys.executable):
    """An executable that runs it with the packages of that Python."""
    folder = release_folder(commit)
    script = folder / f"synopses-{os.getpid()}"
    source, python = shlex.quote(str(folder)), shlex.quote(str(python))
    script.write_text(f'#!/bin/sh\nPYTHONPATH={source} exec {python} -P -m consumers "$@"\n')
    script.chmod(0o755)
    return script
