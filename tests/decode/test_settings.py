import pytest
from hypothesis import given
from hypothesis import strategies as st

from consumers.config.decoding import Decoding
from consumers.config.paths import Path, parse_path
from tests.decode.reading import seeded


@pytest.mark.parametrize(
    ("text", "path"),
    [
        ("user.id", Path(steps=("user", "id"))),
        ("$.user.id", Path(steps=("user", "id"))),
        ("items[0].sku", Path(steps=("items", "0", "sku"))),
        ("items.0.sku", Path(steps=("items", "0", "sku"))),
        ("a[\"b.c\"]['d]']", Path(steps=("a", "b.c", "d]"))),
        ("_id.$oid", Path(steps=("_id", "$oid"))),
        ("first name", Path(steps=("first name",))),
        ("$value", Path()),
        ("$key.id", Path("$key", ("id",))),
        ("$headers.a.b", Path("$headers", ("a.b",))),
    ],
)
def test_a_path_is_read_as_documented(text, path):
    assert parse_path(text) == path


@seeded(200)
@given(st.lists(st.text("ab0.[]\"'\\$ é\n"), max_size=3))
def test_any_name_can_be_written_as_a_path(steps):
    path = Path(steps=tuple(steps))
    assert parse_path(str(path)) == path


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "cannot be empty"),
        ("a..b", r'from "\.\.b" on'),
        ("a[-1]", r"a\[0\] for an item"),
        ("$keys", r'did you mean "\$key"'),
        ("$headers", "needs one name"),
    ],
)
def test_a_bad_path_is_refused_with_its_cause(text, cause):
    with pytest.raises(ValueError, match=cause):
        parse_path(text)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"pattern": "a"}, "needs format: text"),
        ({"format": "text", "pattern": "("}, "missing \\)"),
        ({"format": "avro"}, 'needs "schema_registry" or a "schema"'),
        ({"format": "avro", "schema_registry": "registry:8081"}, "starts with http"),
        ({"time_format": "%Y"}, 'needs "time"'),
        ({"time": "t", "time_format": "yyyy-MM-dd"}, "strptime codes"),
        ({"time": "t", "time_format": "%Y-%Q"}, "bad directive"),
        ({"timezone": "berlin"}, 'did you mean "Europe/Berlin"'),
        ({"delimiter": ";;"}, "one ASCII character"),
        ({"columns": ("a", "a")}, '"a" twice'),
        ({"encoding": "ansi-ish"}, "unknown encoding"),
    ],
)
def test_keys_that_cannot_work_are_refused_with_the_cause(keys, cause):
    with pytest.raises(ValueError, match=cause):
        Decoding(**keys)
