import os
import random
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import synopses
from synopses.serial import decode, encode
from synopses.tables import new_table
from tests.fuzz.targets import TARGETS
from tests.library.coverage_trials import doubled

ROOT = Path(__file__).parents[2]

LOOPS = """
import numpy as np
from consumers.decode.lexing import bare_kernel, byte
from consumers.decode.vectors import plain_in_block
from synopses.compiled import kernel, load_word

@bare_kernel
def one_byte(data, at):
    return byte(data, at, at + 1)

@kernel
def word(data, at):
    return load_word(data, at)

@bare_kernel
def block(data, at):
    return plain_in_block(data, at)

data = np.zeros(128, np.uint8)[:64]
for loop, last in ((one_byte, 63), (word, 56), (block, 32)):
    loop(data, last)
    try:
        loop(data, last + 1)
    except IndexError:
        print(loop.__name__)
"""

FAULTS = """
import os, time
from tests.fuzz.rounds import fuzz

def now_and_then(fault):
    return lambda dice: dice.random() < 0.2 and fault()

for fault in (lambda: 1 / 0, os.abort, lambda: time.sleep(60)):
    print(fuzz(now_and_then(fault), 2, seconds=30, patience=1).failed[0], flush=True)
"""


def run(script, **settings):
    environment = os.environ | {"PYTHONPATH": str(ROOT)} | settings
    done = subprocess.run(
        [sys.executable, script], env=environment, cwd=script.parent, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.split()


def test_a_read_past_the_end_is_caught_although_unchecked_code_is_cached(tmp_path):
    (script := tmp_path / "loops.py").write_text(LOOPS)
    cache = str(tmp_path / "cache")
    assert run(script, NUMBA_BOUNDSCHECK="0", NUMBA_CACHE_DIR=cache) == []
    assert len(list(Path(cache).rglob("loops.*.nbc"))) == 3
    assert run(script, NUMBA_BOUNDSCHECK="1", NUMBA_CACHE_DIR=cache) == [
        "one_byte",
        "word",
        "block",
    ]


def test_an_error_a_crash_and_a_hang_are_each_told_with_their_seed(tmp_path):
    (script := tmp_path / "faults.py").write_text(FAULTS)
    first = next(seed for seed in range(2, 99) if random.Random(seed).random() < 0.2)
    assert run(script) == [str(first)] * 3


def test_a_count_that_no_table_can_add_to_is_refused():
    sample, table = synopses.create("sample", size=1), new_table(synopses.create("sample", size=1))
    sample.update(["a"])
    with pytest.raises(synopses.DamagedError):
        table.append([sample.restore([2**63 - 1, *decode(encode(sample.state()), list)[1:]])])
    table.append([doubled(sample, 61)])
    with pytest.raises(synopses.MergeError):
        table.merge(table.take(np.arange(1)), np.arange(1))


@pytest.mark.parametrize("name", TARGETS)
def test_some_rounds_find_nothing(name):
    for seed in range(8):
        TARGETS[name](random.Random(seed))
