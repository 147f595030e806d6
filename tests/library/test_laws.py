"""Every registered synopsis obeys the laws, at its defaults and at a size that the tests fill."""

import pytest

import synopses
from synopses.testing.table_laws import TableLaws

REQUIRED = {"histogram": {"buckets": [-10, 0, 2.5, 100]}}

SMALL = {
    ("distinct", "hll"): [{"precision": 6}],
    ("distinct", "kmv"): [{"k": 1}, {"k": 64}],
    ("frequent", "misra_gries"): [{"phi": 0.05, "epsilon": 0.02}],
    ("frequent", "sticky"): [{"phi": 0.1, "epsilon": 0.05}, {"epsilon": 0.05, "length": 1000}],
    ("frequency", "count_min"): [{"epsilon": 0.05, "delta": 0.05}],
    ("frequency", "count_sketch"): [{"epsilon": 0.3}],
    ("second_moment", "ams"): [{"epsilon": 0.4}],
    ("quantiles", "ddsketch"): [{"max_buckets": 16}],
    ("quantiles", "kll"): [{"k": 16}],
    ("quantiles", "sample"): [{"epsilon": 0.1}],
    ("sample", "reservoir"): [{"size": 1}],
    ("frequent", "reservoir"): [{"epsilon": 0.1}, {"phi": 0.15, "epsilon": 0.1}],
    ("window_sample", "chain"): [{"size": 5, "last": 30}],
    ("window_sample", "backing"): [{"size": 3, "last": 300}],
    ("window_sample", "replace"): [{"size": 5, "last": 30}],
    ("key_sample", "hash"): [{"rate": 1.0, "size": 200}],
    ("membership", "bloom"): [{"bits": 5003, "hashes": 3}],
    ("connectivity", "union_find"): [{"max_vertices": 50}],
    ("distance", "spanner"): [{"max_vertices": 50}],
    ("matching", "greedy"): [{"max_vertices": 50}],
    ("triangles", "edge_sample"): [{"size": 500}],
    ("clusters", "k_center"): [{"k": 1, "dimensions": 2}],
}

CASES = [
    pytest.param(
        cls, settings, id="-".join([cls.kind, cls.algorithm, *map(str, settings.values())])
    )
    for cls in synopses.registered()
    for settings in [REQUIRED.get(cls.kind, {}), *SMALL.get((cls.kind, cls.algorithm), [])]
]


@pytest.mark.parametrize(("cls", "given"), CASES)
class TestEverySynopsis(TableLaws):
    @pytest.fixture(autouse=True)
    def _choose(self, cls, given):
        self.synopsis, self.settings = cls, given


def test_kinds_that_share_a_measure_declare_it_alike():
    measures = {measure for cls in synopses.registered() for measure in cls.measures}
    names = sorted(measure.name for measure in measures)
    assert names == sorted(set(names))
