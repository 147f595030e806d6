"""A pipeline that an earlier release ran goes on under this one: `make upgrade`.

It compiles that release's loops too, which takes too long for every test run.
"""

from consumers import clock
from tests.every_kind import events, every_kind
from tests.services import Pipeline
from tests.services.release import release_command

NEWER_KINDS = ("last_", "largest_", "quantiles_kll")
# What format version 1 did not keep.
UNKNOWN = {("stats_exact", "variance"), ("stats_exact", "stddev"), ("histogram_exact", "total")}


def test_every_kind_with_groups_and_open_windows_ends_as_if_undisturbed(
    real_kafka, redis_server, make_pipeline, tmp_path
):
    common = {"by": "group", "windows": ["1h", {"size": "2d", "step": "1d"}, "all"]}
    synopses = {k: v for k, v in every_kind(**common).items() if not k.startswith(NEWER_KINDS)}
    now, topic = clock.now(), real_kafka.create_topic(3)
    stream, sent = {"topic": topic, "time": "ts", "synopses": synopses}, events(9000, now, 900_000)
    upgraded, undisturbed = make_pipeline().configure(stream), make_pipeline().configure(stream)

    real_kafka.produce(topic, sent[:6000])
    with Pipeline(real_kafka, redis_server.url, tmp_path, executable=release_command()) as old:
        old.name, old.path = upgraded.name, upgraded.path
        running = old.run()
        running.wait_until_read(6000, timeout=900)
        running.stop()
    assert redis_server.client.hget(f"{upgraded.name}:{{{topic}:0}}", "head")[4] == 1

    real_kafka.produce(topic, sent[6000:])
    reports = []
    for pipeline in (upgraded, undisturbed):
        running = pipeline.run()
        running.wait_until_read(9000, timeout=900)
        running.wait_for(lambda r=running: "through" in r.answers())
        reports.append(pipeline.query("--at", now))
        running.stop()
    found, expected = reports
    assert len(found["answers"]) > 1000
    for row, wanted in zip(found["answers"], expected["answers"], strict=True):
        if (row["synopsis"], row["measure"]) in UNKNOWN:
            assert (row["value"], "note" in row) == (None, True)
        elif row["synopsis"] == "missing_sum" and row["measure"] != "events":
            # It could not tell repeats either, so its bounds are wider.
            assert (row["lower"] or 0) <= (wanted["lower"] or 0)
            assert row["upper"] is None or row["upper"] >= wanted["upper"]
        else:
            assert row == wanted
    assert found | {"answers": [], "through": ""} == expected | {"answers": [], "through": ""}
