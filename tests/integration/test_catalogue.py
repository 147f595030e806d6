"""Every kind through Kafka and Redis, and the commands that read what they leave there."""

from collections import Counter
from pathlib import Path

import datasketches

from tests.every_kind import events, every_kind
from tests.services import find_answer

END = 1_700_000_000_000
AT = "2023-11-14T22:13:20Z"


def consume(pipeline, count):
    node = pipeline.run()
    node.wait_until_read(count, timeout=280)
    assert node.stop() == 0


def test_all_kinds_give_identical_answers_after_a_restart_and_pass_their_audit(
    real_kafka, make_pipeline
):
    topic, stream = real_kafka.create_topic(3, name="every-kind"), events(30_000, END, 100_000)
    config = {
        "topic": topic,
        "time": "ts",
        "synopses": every_kind(windows=["1m", "all"], confidence=0.9999),
    }
    restarted, quiet = make_pipeline().configure(config), make_pipeline().configure(config)
    real_kafka.produce(topic, stream[:12_000])
    consume(restarted, 12_000)
    real_kafka.produce(topic, stream[12_000:])
    consume(restarted, 30_000)
    consume(quiet, 30_000)
    report = restarted.query("--at", AT)
    assert report == quiet.query("--at", AT) | {"through": report["through"]}
    assert "problems" not in report
    assert {row["synopsis"] for row in report["answers"] if row["value"]} == config[
        "synopses"
    ].keys()

    real_kafka.produce(topic, stream[:500])  # past the checkpoints, so no part of the audit
    audit = restarted.json("audit", "--at", AT)
    assert audit["problems"] == []
    assert [row for row in audit["answers"] if row["holds"] is False] == []
    items = Counter(event["item"] for event in stream)
    assert find_answer(audit, "distinct_hll", "distinct")["exact"] == len(items)
    recent = {event["item"] for event in stream if event["ts"] >= END - 55_000}
    assert find_answer(audit, "distinct_hll", "distinct", "1m")["exact"] == len(recent)
    assert find_answer(audit, "count_exact", "events")["exact"] == 30_000
    assert set(real_kafka.committed(restarted.name).values()) == {10_000}


def test_audit_settles_a_majority_and_says_what_it_cannot_do(real_kafka, pipeline):
    topic = real_kafka.create_topic(1)
    votes = {"lost": "AAACCCBBB", "won": "AAACCBBAA"}
    stream = [{"ts": END - 10**6, "id": n} for n in range(200_000)]
    stream += [{"ts": END, "poll": poll, "vote": vote} for poll in votes for vote in votes[poll]]
    real_kafka.produce(topic, stream)
    synopses = {
        "winner": {"kind": "majority", "field": "vote", "by": "poll", "windows": ["1m"]},
        "ids": {"kind": "distinct", "field": "id"},
    }
    consume(pipeline.configure({"topic": topic, "time": "ts", "synopses": synopses}), len(stream))

    audit = pipeline.json("audit", "--at", AT, "--max-memory", 1)
    assert audit["problems"] == [
        "ids (all): the exact answer does not fit in 1 MB; raise --max-memory"
    ]
    assert find_answer(audit, "ids", "distinct")["exact"] is None
    for poll, item, exact in (("lost", "B", 0), ("won", "A", 1)):
        answer = find_answer(audit, "winner", "majority", "1m", poll=poll, item=item)
        assert (answer["lower"], answer["upper"], answer["exact"]) == (0, 1, exact)

    real_kafka.delete_records(topic, 0, 200_000)
    done = pipeline.command("audit", "--at", AT)
    assert f"ids (all): Kafka no longer holds offsets 0 to 199,999 of {topic}[0]" in done.stdout
    assert "6 of 6 exact values are inside their bounds" in done.stdout
    real_kafka.delete_records(topic, 0, 200_001)
    done = pipeline.command("audit", "winner", "--at", AT)
    assert done.returncode == 2
    assert "Kafka holds only 17 of the 18 events" in done.stderr
    assert "retention or compaction may have taken the rest" in done.stderr


def test_datasketches_unions_exported_images_with_its_own_without_double_counting(kafka, pipeline):
    topic = kafka.create_topic(4)
    kafka.produce(topic, [{"user": f"u{n}", "site": "../A"} for n in range(20_000)])
    synopses = {
        name: {"kind": "distinct", "algorithm": name, "field": "user", "by": "site"}
        for name in ("hll", "kmv")
    }
    consume(pipeline.configure({"topic": topic, "synopses": synopses}), 20_000)
    files = pipeline.json("export", "--output", pipeline.folder / "out")["files"]
    assert {Path(each["file"]).parent for each in files} == {pipeline.folder / "out"}
    images = {each["synopsis"]: Path(each["file"]).read_bytes() for each in files}

    hll, theta = datasketches.hll_sketch(14), datasketches.update_theta_sketch(12)
    for n in range(10_000, 30_000):
        hll.update(f"u{n}")
        theta.update(f"u{n}")
    for union, own, exported in (
        (datasketches.hll_union(14), hll, datasketches.hll_sketch.deserialize(images["hll"])),
        (
            datasketches.theta_union(12),
            theta,
            datasketches.compact_theta_sketch.deserialize(images["kmv"]),
        ),
    ):
        union.update(own)
        union.update(exported)
        result = union.get_result()
        assert result.get_lower_bound(3) <= 30_000 <= result.get_upper_bound(3)
