from importlib.metadata import EntryPoint

import pytest

import synopses
from synopses import registry


@pytest.mark.parametrize(
    ("kind", "way_out"),
    [
        ("sum", "`kind: stats`"),
        ("topk", "`kind: frequent`"),
        ("Top-K", "`kind: frequent`"),
        ("hll", "`kind: distinct` with `algorithm: hll`"),
        ("countmin", "`kind: frequency` with `algorithm: count_min`"),
        ("percentile", "`kind: quantiles`"),
        ("reservoir", "`kind: sample` with `algorithm: reservoir` or `kind: frequent` with"),
    ],
)
def test_another_tools_word_points_to_the_right_kind(kind, way_out):
    with pytest.raises(synopses.SettingsError) as refusal:
        synopses.create(kind)
    assert str(refusal.value).startswith(f'unknown kind "{kind}"; use {way_out}')


def test_a_plug_in_keeps_a_name_that_a_newer_built_in_kind_has(monkeypatch):
    point = EntryPoint("largest", "tests.library.test_law_suite:Largest", registry.ENTRY_POINTS)
    monkeypatch.setattr(registry, "entry_points", lambda **_: [point])
    assert synopses.find("largest") is point.load()
