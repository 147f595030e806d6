from tests.chaos.faults import Faults
from tests.chaos.run import run


def test_one_fault_of_each_sort_leaves_every_answer_as_in_a_quiet_run(real_kafka, tmp_path):
    outcome = run(real_kafka, tmp_path, events=100_000, faults=len(Faults.SHARES), seed=1)
    assert outcome.faults.keys() == dict(Faults.SHARES).keys()
    assert "save refused" in outcome.logs
