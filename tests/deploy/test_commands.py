"""`synopses compile` and `synopses demo-events`, beyond what the composed stack shows."""

import json
import os
import subprocess

from consumers import clock
from consumers.cli.events import TOPIC
from tests.services import SYNOPSES, Process, free_port


def test_compiling_a_config_caches_its_plug_ins_loops_for_the_next_process(tmp_path):
    (tmp_path / "mine.py").write_text(PLUG_IN)
    (config := tmp_path / "c.yaml").write_text(
        json.dumps({"streams": [{"synopses": {"n": {"kind": "mine:Mine"}}}]})
    )
    env = os.environ | {"PYTHONPATH": str(tmp_path), "NUMBA_DEBUG_CACHE": "1"}
    first, second = (
        subprocess.check_output([SYNOPSES, "compile", config], env=env, text=True) for _ in range(2)
    )
    assert [line.split()[2] for line in first.splitlines() if "mine.twice" in line][-1] == "saved"
    assert {line.split()[2] for line in second.splitlines() if "mine.twice" in line} == {"loaded"}


PLUG_IN = """
from synopses import create
from synopses.compiled import kernel

@kernel
def twice(number):
    return 2 * number

class Mine(type(create("count"))):
    def _update(self, *columns):
        twice(1)
"""


def test_demo_events_go_to_a_topic_that_exists_already(real_kafka, tmp_path):
    real_kafka.create_topic(partitions=2, name=TOPIC)
    command = [SYNOPSES, "demo-events", real_kafka.bootstrap, "--rate", 200]
    try:
        with Process(command, tmp_path / "events.log").start() as events:
            events.wait_for(lambda: all(end for _, end in real_kafka.watermarks(TOPIC)))
            assert events.stop() == 0
        assert len(real_kafka.watermarks(TOPIC)) == 2
    finally:
        real_kafka.delete_topic(TOPIC)


def test_demo_events_give_a_past_only_to_a_topic_that_is_empty(real_kafka, tmp_path):
    real_kafka.create_topic(partitions=1, name=TOPIC)
    command = [SYNOPSES, "demo-events", real_kafka.bootstrap, "--past", "1h", "--rate", 1]

    def times():
        return [int(each.value()[6:19]) for each in real_kafka.read(TOPIC)]

    try:
        for _ in range(2):
            started = clock.now()
            with Process(command, tmp_path / "events.log").start() as events:
                events.wait_for(lambda since=started: max(times(), default=0) > since, every=0.5)
                assert events.stop() == 0
        assert times() == sorted(times())
        assert times()[-1] - times()[0] > 3_500_000
    finally:
        real_kafka.delete_topic(TOPIC)


def test_demo_events_name_the_broker_that_does_not_answer():
    address = f"127.0.0.1:{free_port()}"
    done = subprocess.run([SYNOPSES, "demo-events", address], capture_output=True, text=True)
    assert done.returncode == 2
    assert f"on Kafka at {address}" in done.stderr
    assert "Traceback" not in done.stderr
