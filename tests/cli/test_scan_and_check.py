import json
import subprocess

import pytest

from tests.services import SYNOPSES, find_answer

CONFIG = """
streams:
  - time: ts
    synopses:
      users: {kind: distinct, field: user.id, windows: [{size: 1h, step: 1h, keep: 1d}, all]}
      pages: {kind: frequent, field: path}
      latency: {kind: quantiles, field: ms}
"""


@pytest.fixture
def files(tmp_path):
    events = [
        {"ts": f"2024-05-01T{n // 10:02}:00:00Z", "user": {"id": n}, "path": f"/{n % 3}", "ms": n}
        for n in range(25)
    ]
    (tmp_path / "config.yaml").write_text(CONFIG)
    (tmp_path / "events.jsonl").write_text("".join(f"{json.dumps(each)}\n" for each in events))
    return tmp_path / "config.yaml", tmp_path / "events.jsonl"


def test_scan_answers_for_the_newest_event_or_the_time_asked(synopses, files):
    for options, expected in (((), 5), (("--at", "2024-05-01T01:59:59Z"), 10)):
        report = synopses("scan", *files, "--json", *options).json()
        assert find_answer(report, "users", "events", "1h")["value"] == expected
        assert report["read"] == 25


def test_rows_dealt_to_partitions_give_the_same_answers(synopses, files):
    one, seven = (synopses("scan", *files, "--json", "--partitions", n).json() for n in (1, 7))
    assert one == seven


def test_a_question_goes_to_the_synopses_that_take_it(synopses, files):
    report = synopses("scan", *files, "--json", "--ask", "q=1", "--ask", "item=/a,b").json()
    highest = find_answer(report, "latency", "quantile", q=1)
    assert highest["lower"] <= 24 <= highest["upper"]
    assert find_answer(report, "pages", "frequency", item="/a,b")["value"] == 0


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (("--ask", "q=2"), "latency: q"),
        (("--ask", "from=a,to=b"), "no synopsis answers"),
        (("--ask", "p99"), "write KEY=VALUE"),
        (("--at", "noon"), '"noon" is no time'),
    ],
)
def test_a_mistake_exits_2_with_its_cause_and_no_traceback(synopses, files, options, cause):
    result = synopses("scan", *files, *options)
    assert (result.code, result.out) == (2, "")
    assert cause in result.err
    assert len(result.err.splitlines()) == 1


def test_a_field_that_never_occurs_is_called_out_with_the_nearest_name(synopses, files):
    files[0].write_text(CONFIG.replace("user.id", "user.idd").replace("time: ts", "time: TS"))
    result = synopses("scan", *files)
    assert '"user.idd" has not occurred in any message; did you mean "user.id"?' in result.err
    assert '"TS" has not occurred in any message; did you mean "ts"?' in result.err


def test_an_expression_in_place_of_a_field_is_pointed_to_fields(synopses, files):
    files[0].write_text(CONFIG.replace("user.id", "ms // 100").replace("time: ts", "time: TS"))
    [hinted] = [line for line in synopses("scan", *files).err.splitlines() if "`fields`" in line]
    assert '"ms // 100" has not occurred' in hinted


def test_a_value_that_where_cannot_test_is_logged(synopses, files):
    slow = "{kind: count, where: {ms: {gte: 5, lt: 9}}}"
    files[0].write_text(f"streams: [{{topic: t, synopses: {{slow: {slow}}}}}]")
    files[1].write_text('{"ms": 7}\n{"ms": 1}\n{}\n{"ms": "fast"}\n')
    [line] = synopses("scan", *files, "--json").err.splitlines()
    assert line.endswith('line 4: field "ms" skipped: wrong_type')


def test_bad_lines_are_counted_and_logged_once_with_their_place(synopses, files):
    with files[1].open("a") as file:
        file.write('{"path": oops}\n' * 500)
    result = synopses("scan", *files, "--json")
    assert result.json()["rejected"] == {"invalid_json": 500}
    [line] = result.err.splitlines()
    assert "line 26: message rejected: invalid_json (and 499 more like it)" in line


def test_a_table_shows_markup_and_escape_codes_as_text(synopses, files):
    files[1].write_text(json.dumps({"path": "[red]x\x1b[2J\n:smile:"}))
    out = synopses("scan", *files).out
    assert r"item=[red]x\x1b[2J\n:smile:" in out
    assert "\x1b" not in out


def test_check_gives_each_guarantee_and_the_memory_of_all_groups_and_steps(synopses, tmp_path):
    config = tmp_path / "config.yaml"
    config.write_text(CONFIG.replace("field: user.id,", "field: user.id, by: c, max_groups: 9,"))
    users = synopses("check", config, "--json").json()["synopses"][0]
    assert (users["groups"], users["steps"]) == (10, 24 + 1 + 1)
    assert users["bytes_per_partition"] > 10 * 26 * 2**14
    assert users["guarantee"][:30] in synopses("check", config).out


def test_check_names_a_wrong_kafka_property(synopses, tmp_path):
    config = tmp_path / "config.yaml"
    config.write_text("kafka: {bootstrap.server: x}" + CONFIG.replace("time: ts", "topic: t"))
    result = synopses("check", config)
    assert result.code == 2
    assert '"bootstrap.server"' in result.err


def test_the_demo_shows_answers_and_where_the_metrics_are():
    command = [SYNOPSES, "demo", "--seconds", "0", "--listen", "127.0.0.1:0"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=240)
    assert (done.returncode, done.stderr) == (0, "")
    assert "/metrics" in done.stdout
    assert "item=/search" in done.stdout


def test_blank_lines_change_no_sample(synopses, files):
    files[0].write_text("streams: [{synopses: {some: {kind: sample, field: ms, size: 5}}}]")
    plain = synopses("scan", *files, "--json").json()
    files[1].write_text(files[1].read_text().replace("\n", "\n\n"))
    assert synopses("scan", *files, "--json").json() == plain


def test_check_expects_far_less_than_the_worst_case_and_adds_up_the_processes(synopses, tmp_path):
    config, sample = tmp_path / "config.yaml", tmp_path / "sample.jsonl"
    synopsis = {"kind": "frequent", "field": "p", "by": "c", "windows": ["5m"], "history": "7d"}
    config.write_text(json.dumps({"streams": [{"synopses": {"hot": synopsis}}]}))
    sample.write_text("".join(f'{{"c": {n % 20}, "p": "/{n % 601}"}}\n' for n in range(12_020)))
    found = synopses(
        "check", config, "--sample", sample, "--partitions", 12, "--workers", 3, "--json"
    )
    [hot], totals = found.json()["synopses"], found.json()["expected"]
    assert 20 * 601 * 8 < hot["expected"]["worker"] < hot["bytes_per_partition"] / 100
    assert totals["each_worker"] == found.json()["process_bytes"] + 4 * hot["expected"]["worker"]
    assert totals["total"] == 3 * totals["each_worker"] + totals["redis"] + totals["server"]
    assert "together" in synopses("check", config, "--sample", sample).out


def test_check_allows_for_duckdb_only_where_there_is_an_expression(synopses, tmp_path):
    def process_bytes(where):
        (config := tmp_path / "where.yaml").write_text(
            f"streams: [{{synopses: {{n: {{kind: count, where: {where}}}}}}}]"
        )
        return synopses("check", config, "--json").json()["process_bytes"]

    assert process_bytes("a > 1") > process_bytes("{a: {gt: 1}}")
