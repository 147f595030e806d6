"""Ranges against an exact count, while `keep` and `max_groups` go up and down."""

import json
import random
from contextlib import suppress
from dataclasses import replace
from datetime import datetime

import pytest

from consumers.answers.report import OVERFLOW
from consumers.decode import Decoder, Messages
from consumers.errors import UserError
from consumers.state.checkpoint import Checkpoint, Head, Partition
from consumers.state.local_history import LocalHistories
from consumers.state.partition import PartitionState
from tests.state.harness import NOW, configure, report_from, snapshot_of

HOUR = 3_600_000
START = NOW - 300 * HOUR  # the clocks of New York go back some 70 hours later


def some_config(folder, rng):
    keeps = sorted(rng.choice([1, 5, 30, 100, 400]) for _ in range(3))
    tiers = [{"step": s, "keep": f"{h}h"} for s, h in zip(("10m", "1h", "1d"), keeps, strict=True)]
    synopsis = {"kind": "count", "by": "g", "max_groups": rng.choice([2, 4, 50]), "history": tiers}
    return configure(folder, {"n": synopsis}, time="ts", timezone="America/New_York")


def some_events(rng, time):
    lateness = (rng.choice([1, 1, 1, 20, 150]) * HOUR for _ in range(30))
    return [{"ts": time - rng.randrange(most), "g": rng.choice("aaabbcdef")} for most in lateness]


def truth_of(row, events, options):
    start, end = (datetime.fromisoformat(row[key]).timestamp() * 1000 for key in ("start", "end"))
    wanted = row["labels"].get("g") or ("cf" if "where" in options else "abcdef")
    return sum(start <= each["ts"] < end and each["g"] in wanted for each in events)


@pytest.mark.parametrize("seed", range(3))
def test_every_bound_holds_though_keep_and_max_groups_change(tmp_path, seed):
    rng, events, exact = random.Random(seed), [], 0
    saved = [Checkpoint(Head(first_offset=0, next_offset=0, end_offset=500), {})] * 2
    histories = LocalHistories(some_config(tmp_path, rng).streams[0])
    for time in range(START, START + 150 * HOUR, 5 * HOUR):
        config = some_config(tmp_path, rng)
        [stream], track, number = config.streams, config.synopses["n"].history, rng.randrange(2)
        histories.by_track[track.id] = replace(histories.by_track[track.id], track=track)
        state = PartitionState(stream, Partition("t", number), saved[number])
        events += (new := some_events(rng, time))
        messages = Messages.of([json.dumps(each).encode() for each in new], state.resume_offset)
        state.update(state.batch(Decoder(stream.keys, stream.paths, True).decode(messages), NOW))
        if rng.random() < 0.6:
            histories.take_from([state], NOW, only_large=False)
        saved[number] = state.checkpoint()
        snapshot = snapshot_of(saved, histories=histories.by_track)
        where = {"where": ["g=c", "g=f"]}
        for options in ({}, {"total": True}, where, where | {"total": True}):
            start = time - rng.randrange(rng.choice([2, 20, 120]) * HOUR)
            span = {"start": str(start), "end": str(rng.randint(start + 1, time + HOUR))}
            rows = []
            with suppress(UserError):  # it has expired
                rows = report_from(config, snapshot, time + HOUR, **span, **options)["answers"]
            for row in (each for each in rows if each["labels"].get("g") != OVERFLOW):
                truth = truth_of(row, events, options)
                assert row["lower"] <= truth, row
                assert row["upper"] is None or truth <= row["upper"], row
                exact += row["lower"] == row["upper"] != 0
    assert exact > 10
