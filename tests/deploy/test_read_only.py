"""Kernels run where nothing can be written, as on a container's read-only root file system."""

import os
import subprocess
import sys

import pytest

MODULE = """
from synopses.compiled import kernel

@kernel
def twice(number):
    return 2 * number
"""
# Root writes wherever it likes, unless it gives that right up.
WITHOUT_PRIVILEGE = ["setpriv", "--bounding-set=-dac_override"] if os.geteuid() == 0 else []


@pytest.fixture
def run(tmp_path):
    (tmp_path / "mine.py").write_text(MODULE)

    def run(argument):
        """The kernel's result, and how many times its code came from the cache."""
        script = f"from mine import twice; print(twice({argument}), twice.stats.cache_hits.total())"
        folders = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(tmp_path))
        command = [*WITHOUT_PRIVILEGE, sys.executable, "-c", script]
        return subprocess.check_output(command, cwd=tmp_path, env=os.environ | folders, text=True)

    yield run
    subprocess.run(["chmod", "-R", "u+w", tmp_path], check=True)


def test_a_read_only_cache_gives_what_it_holds_and_the_rest_is_compiled(run, tmp_path):
    assert run(1) == "2 0\n"
    subprocess.run(["chmod", "-R", "a-w", tmp_path], check=True)
    assert run(1) == "2 1\n"
    assert run(0.25) == "0.5 0\n"


def test_with_no_folder_for_a_cache_kernels_are_compiled_in_memory(run, tmp_path):
    tmp_path.chmod(0o555)
    assert run(1) == "2 0\n"
    assert [file.name for file in tmp_path.iterdir()] == ["mine.py"]
