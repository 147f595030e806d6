import math

import pytest

import synopses
from synopses import SettingsError


@pytest.mark.parametrize(
    ("name", "settings", "message"),
    [
        ("distinct hll", {"precision": 3}, "at least 4 and at most 21"),
        ("distinct hll", {"precision": 64}, "at least 4 and at most 21"),
        ("distinct kmv", {"k": 0}, "at least 1 and at most 4,194,304"),
        ("frequent misra_gries", {"phi": 0.01, "epsilon": 0.01}, r"below phi \(0.01\), not 0.01"),
        ("frequent misra_gries", {"top": 0}, "top must be a whole number at least 1"),
        ("frequent sticky", {"phi": 0.01, "epsilon": 0.2}, r"below phi \(0.01\), not 0.2"),
        ("frequent sticky", {"length": 0}, "length must be a whole number at least 1"),
        ("frequent sticky", {"phi": math.nan}, "phi must be a number .* below 1, not nan"),
        ("frequency count_min", {"epsilon": 1e-12}, "epsilon must be a number at least"),
        ("frequency count_min", {"delta": 0}, "delta must be a number .* below 1"),
        ("frequency count_sketch", {"epsilon": 0.0001}, "at least 0.002 and below 1"),
        ("second_moment ams", {"epsilon": math.inf}, "at least 0.002 and below 1"),
        ("second_moment ams", {"epsilon": 0.002, "delta": 1e-12}, r"at most .* \(1 GiB\)"),
        ("frequent sticky", {"epsilon": 0.000001}, "at most 2,000,000 is allowed"),
        ("quantiles ddsketch", {"epsilon": 0}, "at least 0.0001 and below 1"),
        ("quantiles ddsketch", {"epsilon": math.nan}, "at least 0.0001 and below 1"),
        ("histogram exact", {}, "buckets is required"),
        ("histogram exact", {"buckets": []}, "non-empty list"),
        ("histogram exact", {"buckets": [2, 1]}, "rising order"),
        ("histogram exact", {"buckets": [1, 1.0]}, "rising order"),
        ("histogram exact", {"buckets": [math.nan]}, "finite numbers"),
        ("histogram exact", {"buckets": [1, math.inf]}, "finite numbers"),
        ("missing sum", {"first": 2**63}, "first must be a whole number"),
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
