from tests.state.harness import NOW, checkpoint_of, configure, report_of


def test_a_window_counts_its_own_gaps_and_all_counts_from_first(tmp_path):
    entry = {"kind": "missing", "field": "n", "windows": ["all", "1h"]}
    config = configure(tmp_path, {"lost": entry}, time="ts")
    old = [{"n": n, "ts": NOW - 5 * 3_600_000} for n in range(1, 500) if n != 7]
    new = [{"n": n, "ts": NOW - 1000} for n in (500, 501, 501, 504, 505)]
    events = old + new
    report = report_of(config, *(checkpoint_of(config, events[n::2], n) for n in (0, 1)))
    rows = [row for row in report["answers"] if row["measure"] == "missing"]
    found = {row["window"]: row["value"] for row in rows}
    assert found == {"all": 3, "1h": 2}
