import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.decode.reading import MISSING, Rejected, column, decode, scan, seeded

KEYS = ["a", "ab", "b", "é"]


@seeded(100)
@given(st.lists(st.lists(st.tuples(st.sampled_from(KEYS), st.text('a= "\\\n\té😀')), min_size=1)))
def test_what_was_written_is_read_back_and_the_last_of_a_key_wins(events):
    def spelled(value):
        return value if value.isalpha() else json.dumps(value)

    lines = [" ".join(f"{key}={spelled(value)}" for key, value in pairs) for pairs in events]
    table = decode(lines, KEYS, format="logfmt")
    for key in KEYS:
        assert column(table, key) == [dict(pairs).get(key) or MISSING for pairs in events]


@pytest.mark.parametrize(
    ("line", "result"),
    [
        ("a=/x?y=1&z=2 b=1\r\n", "/x?y=1&z=2"),
        ("2024-01-31T10:00:00Z heroku[router]: a=1", "1"),
        ('"a=2 in quotes" a=1 a', "1"),
        ("b=1 a", "true"),
        ("a= b=1", MISSING),
        ('b="a=1"', MISSING),
        (r'a="C:\Users \x41\ud800"', r"C:\Users A\ud800"),
        (b"a=\xff", r"\xff"),
        ("a=1\n  at main()", "1"),
        ("a=1\na=2", Rejected("several_lines")),
        ('a="open', Rejected("invalid_logfmt")),
        ('a="open\\', Rejected("invalid_logfmt")),
        ("just a sentence", Rejected("invalid_logfmt")),
        ("=", Rejected("invalid_logfmt")),
        (None, Rejected("tombstone")),
    ],
)
def test_an_untidy_line_has_its_stated_result_and_spares_its_neighbours(line, result):
    table = decode(["a=x", line, "a=z"], ["a"], format="logfmt")
    assert column(table, "a") == ["x", result, "z"]


def test_a_file_is_read_by_line_and_a_key_may_have_dots(tmp_path):
    (path := tmp_path / "app.log").write_text('ts=1970-01-02 http.ms=1.5 msg="a, b=c"\nhttp.ms=2\n')
    found = scan(path, {"http.ms": "number", "ts": "time"}, format="logfmt", time="ts")
    assert found == {"http.ms": [1.5, 2], "ts": [86_400_000, MISSING]}
    assert decode([path.read_text().split("\n")[0]], format="logfmt").names() == [
        "ts",
        '["http.ms"]',
        "msg",
    ]
