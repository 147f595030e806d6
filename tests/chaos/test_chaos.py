from contextlib import nullcontext
from types import SimpleNamespace

import pytest

from tests.chaos.faults import Faults
from tests.chaos.run import run
from tests.chaos.witness import Witness
from tests.chaos.workload import Events


@pytest.mark.timeout(900)
def test_through_one_fault_of_each_sort_bounds_hold_and_answers_end_as_in_a_quiet_run(tmp_path):
    outcome = run(tmp_path, total=30_000, faults=len(Faults.SHARES), seed=1)
    assert outcome.faults.keys() == dict(Faults.SHARES).keys()
    assert "save refused" in outcome.logs
    assert outcome.leader_changes
    assert outcome.with_increments
    assert {"of windows, exactly", "of ranges, exactly"} <= outcome.witness.checked.keys()


@pytest.mark.parametrize(
    ("held", "total", "objection"),
    [(12, 66, None), (12, 67, "the truth is"), (18, 66, "when Kafka held 3")],
)
def test_the_witness_objects_to_a_wrong_bound_and_to_a_through_that_claims_too_much(
    held, total, objection
):
    def row(synopsis, measure, value, **labels):
        bounds = {"value": value, "lower": value, "upper": value, "confidence": 1}
        return {
            "synopsis": synopsis,
            "window": "all",
            "measure": measure,
            "labels": labels,
        } | bounds

    counts = [row("partitions", "events", 2, partition=str(number)) for number in range(6)]
    report = {"through": "2025-01-01T00:00:00Z", "answers": [*counts, row("sum", "total", total)]}
    witness = Witness(None, Events(100), SimpleNamespace(held_at=lambda _: held), seed=1)
    with pytest.raises(AssertionError, match=objection) if objection else nullcontext():
        witness.check(report, sent=100)
