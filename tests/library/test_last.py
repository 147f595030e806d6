from datetime import UTC, datetime

import numpy as np
import pyarrow as pa
import pytest

from synopses.counting import Last


def fed(numbers, time=None):
    last = Last()
    last.update(numbers, time=time)
    return last


@pytest.mark.parametrize("seed", range(5))
def test_the_latest_time_wins_and_then_the_later_arrival_however_the_stream_is_merged(seed):
    random = np.random.default_rng(seed)
    numbers, times, merged = random.random(200), random.integers(-5, 5, 200), Last()
    for rows in np.array_split(np.arange(200), 7):
        merged.merge(fed(numbers[rows], times[rows]))
    expected = numbers[max(range(200), key=lambda row: (times[row], row))]
    assert merged.value("last") == fed(numbers, times).value("last") == expected


def test_without_times_the_last_to_arrive_wins():
    last = fed([5], [10**12])
    last.merge(fed([1, 2]))
    assert last.value("last") == 2
    last.update([3], time=[0])
    assert last.value("last") == 3


def test_the_last_of_nothing_is_unknown_and_a_large_integer_has_bounds():
    assert Last().value("last") is None
    assert fed([2**60 + 1]).answer("last").holds(2**60 + 1)


DAYS = [datetime.fromisoformat("2024-01-02"), datetime.fromisoformat("2024-01-01"), None]


@pytest.mark.parametrize(
    "times",
    [
        DAYS,
        [day and day.replace(tzinfo=UTC) for day in DAYS],
        np.array(DAYS, "datetime64[ns]"),
        np.array(DAYS, "datetime64[D]"),
        pa.array(DAYS, pa.timestamp("s")),
    ],
    ids=["naive", "aware", "nanoseconds", "days", "arrow"],
)
def test_dates_and_times_count_as_epoch_milliseconds(times):
    last = fed([1, 2, 3], times)
    assert (last.value("last"), last.skipped) == (1, 1)
    expected = fed([1, 2, 3], [1_704_153_600_000, 1_704_067_200_000, None])
    assert last.to_bytes() == expected.to_bytes()


def test_a_time_that_is_no_whole_number_is_refused():
    with pytest.raises(ValueError, match="epoch milliseconds"):
        fed([1], [1_704_153_600.25])
