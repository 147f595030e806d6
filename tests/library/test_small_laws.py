"""Samples, filters and graphs at sizes that the laws' streams overflow, and at impossible ones."""

import math

import pytest

import synopses
from synopses import SettingsError
from synopses.testing import Laws

SMALL = [
    ("sample reservoir", {"size": 1}),
    ("frequent reservoir", {"epsilon": 0.1}),
    ("frequent reservoir", {"phi": 0.15, "epsilon": 0.1}),
    ("quantiles sample", {"epsilon": 0.1}),
    ("window_sample chain", {"size": 5, "last": 30}),
    ("window_sample backing", {"size": 3, "last": 300}),
    ("window_sample replace", {"size": 5, "last": 30}),
    ("key_sample hash", {"rate": 1.0, "size": 200}),
    ("membership bloom", {"bits": 5003, "hashes": 3}),
    ("connectivity union_find", {"max_vertices": 50}),
    ("distance spanner", {"max_vertices": 50}),
    ("matching greedy", {"max_vertices": 50}),
    ("triangles edge_sample", {"size": 500}),
    ("clusters k_center", {"k": 1, "dimensions": 2}),
]


@pytest.mark.parametrize(("name", "given"), SMALL, ids=[name for name, _ in SMALL])
class TestWhenFull(Laws):
    @pytest.fixture(autouse=True)
    def _choose(self, name, given):
        self.synopsis, self.settings = synopses.find(*name.split()), given


@pytest.mark.parametrize(
    ("name", "settings", "message"),
    [
        ("sample", {"size": 0}, "at least 1 and at most 16,777,216"),
        ("sample", {"size": 5, "epsilon": 0.1}, "size or epsilon, not both"),
        ("sample", {"epsilon": math.nan}, "above 0 and below 1, not nan"),
        ("sample", {"epsilon": 1e-200}, "epsilon must be at least 0.000399"),
        ("quantiles sample", {"epsilon": 1e-5}, "epsilon must be at least 0.000399"),
        ("frequent reservoir", {"phi": 0.01, "epsilon": 0.01}, r"below phi \(0.01\)"),
        ("frequent reservoir", {"phi": 0.5, "epsilon": 0.0005}, "at most 16,777,216"),
        ("window_sample", {"last": 0}, "last must be a whole number at least 1"),
        ("key_sample", {"rate": 1.5}, "above 0 and at most 1"),
        ("membership", {"false_positive_rate": 0}, "at least 1e-18 and below 1"),
        ("membership", {"bits": 64}, "or bits and hashes"),
        ("membership", {"bits": 64, "hashes": 2, "capacity": 8}, "or bits and hashes"),
        ("membership", {"capacity": 10**9}, "capacity must be at least 1 and at most 447,"),
        ("connectivity", {"max_vertices": 0}, "at least 1 and at most 1,073,741,824"),
        ("distance", {"stretch": 0}, "at least 1 and at most 1,000"),
        ("triangles", {"size": 0}, "at least 1 and at most 16,777,216"),
        ("clusters", {"k": 0}, "at least 1 and at most 10,000"),
    ],
)
def test_an_impossible_setting_is_refused_with_the_allowed_range(name, settings, message):
    with pytest.raises(SettingsError, match=message):
        synopses.create(*name.split(), **settings)
