import os
import subprocess
import sys
from pathlib import Path

import pytest

import synopses
from synopses import SettingsError

EXAMPLE = Path(__file__).parents[2] / "examples" / "plugin"

USE = """
import synopses
rally = synopses.create("longest_increasing", max_length=9)
rally.update([3, 1, 4, 1, 5, 9, 2, 6])
loaded = synopses.from_bytes(rally.to_bytes())
print(loaded.answers()[1].value, type(loaded) in synopses.registered())
"""


def python(*arguments, **options):
    done = subprocess.run([sys.executable, *arguments], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def test_an_installed_plug_in_is_found_by_its_entry_point(tmp_path):
    offline = "--no-deps", "--no-index", "--no-build-isolation"
    python("-m", "pip", "install", *offline, "--target", tmp_path / "site", EXAMPLE)
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
    assert python("-c", USE, env=environment, cwd=tmp_path) == "4 True\n"


def test_a_plug_in_that_is_not_installed_is_found_as_module_and_class(monkeypatch):
    monkeypatch.syspath_prepend(EXAMPLE)
    rally = synopses.create("longest_increasing:LongestIncreasing")
    rally.update([1, 2, 0, 3])
    assert rally.answers()[1].value == 3


def test_the_example_passes_its_own_tests_and_the_laws():
    assert " passed" in python("-m", "pytest", "-q", "-p", "no:cacheprovider", cwd=EXAMPLE)


@pytest.mark.parametrize(
    ("kind", "message"),
    [
        ("no_such_module:Thing", "cannot load the plug-in.*No module named"),
        ("json:JSONDecoder", "no subclass of synopses.Synopsis"),
        ("synopses:Synopsis", "lacks kind, algorithm"),
    ],
)
def test_a_plug_in_that_cannot_be_used_is_refused_with_the_cause(kind, message):
    with pytest.raises(SettingsError, match=message):
        synopses.create(kind)
