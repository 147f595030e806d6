"""The benchmark's judge accepts right answers and notices each sort of wrong one."""

import copy

import pytest

from benchmarks import workloads
from benchmarks.contestants.sketches import Production, Twelve
from benchmarks.encoding import message_values
from benchmarks.exact import WrongAnswerError, check_answers
from tests.services import find_answers

# Few enough for the randomised sketches to stay far inside their tolerances.
WORKLOAD = workloads.twelve(3_000)


@pytest.fixture(scope="module")
def document():
    sketches = Twelve()
    sketches.read_all(next(message_values(WORKLOAD.feed)))
    return sketches.document()


def test_the_answers_of_datasketches_are_accepted_until_a_message_is_lost(document):
    check_answers(WORKLOAD, document)
    with pytest.raises(WrongAnswerError, match="read"):
        check_answers(WORKLOAD, document | {"read": 2_999})


@pytest.mark.parametrize(
    ("synopsis", "measure"),
    [
        ("users", "distinct"),
        ("top_paths", "frequency"),
        ("paths", "frequency"),
        ("latency", "quantile"),
        ("traffic", "total"),
        ("statuses", "events"),
    ],
)
def test_an_answer_that_is_a_third_too_high_is_refused(document, synopsis, measure):
    wrong = copy.deepcopy(document)
    find_answers(wrong, synopsis, measure)[0]["value"] *= 4 / 3
    with pytest.raises(WrongAnswerError, match=synopsis):
        check_answers(WORKLOAD, wrong)


def test_production_messages_hold_the_events_that_the_judge_expects():
    workload, sketches = workloads.production(3_000), Production()
    messages = next(message_values(workload.feed))
    sketches.read_all(messages)
    check_answers(workload, sketches.document())
    assert 900 < sum(map(len, messages)) / len(messages) < 960
