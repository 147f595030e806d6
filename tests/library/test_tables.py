"""Tables in shared arrays, at sizes that the laws do not reach, against plain computations."""

import base64
import copy
import json
import math
import pickle
from collections import Counter, defaultdict
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import synopses
from synopses import Keys, MergeError, QuestionError, serial
from synopses.common.footprint import array_bytes
from synopses.counting import Count, Stats
from synopses.distinct import HyperLogLog, KMinimumValues
from synopses.frequency import MisraGries
from synopses.quantiles import DDSketch, Histogram
from synopses.tables import new_table
from synopses.tables.objects import ObjectTable
from synopses.tables.sorted_rows import SortedRows
from synopses.testing import check_laws

V1 = Path(__file__).parents[1] / "formats" / "v1"
MODELS = [
    Count(),
    Stats(),
    Histogram(buckets=[10, 100]),
    HyperLogLog(precision=8),
    KMinimumValues(k=32),
    DDSketch(),
    MisraGries(epsilon=0.1),
]
every_model = pytest.mark.parametrize("model", MODELS, ids=lambda each: type(each).__name__)


def feed(table, groups, values, batch=7000):
    first, *others = table.prototype.inputs
    column = Keys.of(values) if first.type == "key" else values.astype(float)
    table.grow(int(groups.max()) + 1)
    for at in range(0, len(groups), batch):
        table.update(groups[at : at + batch], [column[at : at + batch], *[None] * len(others)])
    return table


def skewed(size, groups, seed=0):
    random = np.random.default_rng(seed)
    hot, any_ = random.zipf(1.5, size) % groups, random.integers(0, groups, size)
    return np.where(random.random(size) < 0.3, hot, any_), random.integers(1, 500, size)


def reloaded(table, page=1000):
    loaded = new_table(table.prototype)
    for at in range(0, len(table), page):
        data = serial.encode(list(table.save(at, min(at + page, len(table)))))
        loaded.load(serial.Parts(serial.decode(data, list)))
    return loaded


def truth(answer, values):
    match answer.measure:
        case "events":
            return len(values)
        case "distinct":
            return len(set(values))
        case "at_most":
            return sum(value <= int(answer.labels["bound"]) for value in values)
        case "quantile":
            return sorted(values)[round(100 * float(answer.labels["q"])) * (len(values) - 1) // 100]
        case "frequency":
            return values.count(int(answer.labels["item"]))
    return {"total": sum, "minimum": min, "maximum": max}.get(answer.measure, lambda _: None)(
        values
    )


@every_model
def test_many_skewed_groups_rolled_up_answer_as_plain_lists_do(model):
    total, lists = new_table(model), defaultdict(list)
    total.grow(1500)
    for seed in (0, 1):
        groups, values = skewed(100_000, 40_000, seed)
        table = reloaded(feed(new_table(model), groups, values))
        into = np.arange(len(table)) % 1500
        total.merge(table, into)
        for group, value in zip(into[groups].tolist(), values.tolist(), strict=True):
            lists[group].append(value)
    for group, answers in enumerate(total.answers(1 - 1e-9)):
        for answer in answers:
            expected = truth(answer, lists[group])
            assert expected is None or answer.holds(expected), (group, answer)


@pytest.mark.parametrize("counted", [False, True])
@pytest.mark.parametrize("greatest", [3, 300, 2**40, 2**63 - 1])
def test_sorted_rows_hold_what_counters_do(counted, greatest):
    random, rows, expected = np.random.default_rng(0), SortedRows(counted), defaultdict(Counter)
    rows.resize(50)
    for size in (1, 30, 5000, 2, 20_000):
        groups, keys = random.zipf(1.4, size) % 50, random.integers(0, greatest, size)
        rows.add(groups, keys)
        for group, key in zip(groups.tolist(), keys.tolist(), strict=True):
            expected[group][key] += 1
    rows.settle()
    for group, counts in expected.items():
        assert rows.row(group).tolist() == [
            [*cell[: 1 + counted]] for cell in sorted(counts.items())
        ]


@every_model
@pytest.mark.parametrize("groups", [40, 200], ids=["large", "small"])
def test_cleared_groups_give_their_memory_to_others(model, groups):
    table, sizes = new_table(model), []
    for seed in range(30):
        feed(table, *skewed(5000, groups, seed))
        sizes.append(array_bytes(table))
        table.clear(np.arange(len(table)))
    assert max(sizes) <= 2 * sizes[0]


def test_a_small_group_takes_little_memory():
    groups, values = np.random.default_rng(0).integers(0, 20_000, (2, 60_000))
    tables = [feed(new_table(each), groups, values) for each in (HyperLogLog(), DDSketch())]
    assert array_bytes(tables) <= 330 * 20_000  # with the spare room, which is never touched


@every_model
def test_groups_outside_the_table_are_refused(model):
    table = feed(new_table(model), np.arange(3), np.arange(3))
    columns = [Keys.of(["a"]) if model.inputs[0].type == "key" else np.ones(1), None]
    for outside in (np.array([3]), np.array([-2])):
        for action in (table.take, table.clear):
            with pytest.raises(IndexError, match="a table of 3"):
                action(outside)
        with pytest.raises(IndexError, match="a table of 3"):
            table.update(outside, columns[: len(model.inputs)])
    with pytest.raises(IndexError, match="a table of 3"):
        table.merge(table, np.array([0, 1, 3]))
    with pytest.raises(ValueError, match="as long as"):
        table.update(np.arange(2), columns[: len(model.inputs)])
    assert table.events.tolist() == [1, 1, 1]


def test_tables_of_unlike_settings_refuse_to_merge_and_wrong_questions_are_refused():
    with pytest.raises(MergeError, match="unlike settings"):
        new_table(HyperLogLog()).merge(new_table(HyperLogLog(precision=4)), np.arange(0))
    with pytest.raises(QuestionError, match="asked with q"):
        new_table(DDSketch()).ask({"item": "a"}, 0.99)


def test_threads_that_ask_one_table_at_once_get_the_same_answers():
    expected = feed(new_table(DDSketch()), *skewed(50_000, 3000)).scores("quantile", 0.99)
    table = feed(new_table(DDSketch()), *skewed(50_000, 3000))
    with ThreadPoolExecutor(4) as threads:
        for scores in threads.map(table.scores, ["quantile"] * 4, [0.99] * 4):
            assert np.array_equal(scores, expected, equal_nan=True)


@every_model
def test_a_lone_synopsis_can_be_pickled_and_deep_copied(model):
    lone, whole = model.empty(), model.empty()
    lone.update(np.arange(1000))
    whole.update(np.arange(3000))
    for twin in (pickle.loads(pickle.dumps(lone)), copy.deepcopy(lone)):
        twin.update(np.arange(1000, 3000))
        assert twin.to_bytes() == whole.to_bytes()


class Renamed(HyperLogLog):
    kind = "visitors"


class LongKeys(HyperLogLog):
    """Counts only the longer keys, and keeps a part of its own before the others."""

    kind = "long_keys"

    def _clear(self):
        super()._clear()
        self.short = 0

    def _update(self, keys):
        self.short += int((keys.lengths < 3).sum())
        super()._update(keys[np.flatnonzero(keys.lengths >= 3)])

    def _merge(self, other):
        super()._merge(other)
        self.short += other.short

    def _save(self):
        return self.short, *super()._save()

    def _load(self, parts):
        self.short = parts.integer()
        super()._load(parts)

    def recount(self, answers):
        return None


def test_a_subclass_gets_the_adapter_only_if_it_overrides_a_method():
    assert type(new_table(Renamed())) is type(new_table(HyperLogLog()))
    assert type(feed(new_table(Renamed()), np.arange(2), np.arange(2)).synopsis(1)) is Renamed
    table = reloaded(feed(new_table(LongKeys()), np.zeros(150, int), np.arange(150)))
    assert type(table) is ObjectTable
    assert (table.scores("distinct", 0.99)[0], table.synopsis(0).short) == (50, 100)
    check_laws(LongKeys, precision=6)


def of_version_1(name, which="plain"):
    sample = json.loads((V1 / f"{name}.json").read_text())
    return synopses.from_bytes(base64.b64decode(sample["bytes"][which]))


@every_model
@pytest.mark.parametrize("which", ["plain", "small"])
def test_a_state_of_version_1_goes_into_a_table_and_is_saved_from_there(model, which):
    old = of_version_1(f"{model.kind}-{model.algorithm}", which)
    table = new_table(old.empty())
    table.append([old.empty(), old.copy()])
    assert old.events == 150
    assert reloaded(table).answers(0.99)[1] == old.all_answers()


@pytest.mark.parametrize(
    ("name", "measure"),
    [("stats-exact", "variance"), ("stats-exact", "stddev"), ("histogram-exact", "total")],
)
def test_what_version_1_did_not_keep_is_unknown_also_after_a_merge(name, measure):
    old = of_version_1(name)
    new = old.empty()
    new.update([1, 2, 4])
    assert math.isfinite(new.value(measure))
    new.merge(old)
    old.update([3])
    for each in (old, new.copy()):
        assert each.value(measure) is None
        assert "format version 1" in each.answer(measure).note
