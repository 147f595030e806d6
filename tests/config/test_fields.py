import re
import textwrap

import pytest

from consumers.config import load
from consumers.config.paths import parse_path
from consumers.errors import UserError


@pytest.fixture
def stream(tmp_path):
    def load_stream(*lines):
        body = textwrap.indent("\n".join(lines), "    ")
        (tmp_path / "flows.yaml").write_text(f"streams:\n  - topic: flows\n{body}\n")
        return load(tmp_path / "flows.yaml").streams[0]

    return load_stream


COUNT = "synopses: {n: {kind: count}}"
ONE_EVENT = "an expression sees one event and nothing else"
SAME = "must give the same whenever it meets the same event"


@pytest.mark.parametrize(
    ("sql", "cause"),
    [
        *((sql, SAME) for sql in ("now()", "1 + random()", "uuid()", "current_date", "today()")),
        *((sql, SAME) for sql in ("ago(INTERVAL 1 HOUR)", "age(t)", "current_setting('threads')")),
        ("list_transform([1], lambda x: x + random())", SAME),
        ("(SELECT 1)", f"a subquery is not allowed: {ONE_EVENT}"),
        ("a IN (SELECT * FROM 'keys.csv')", "a subquery is not allowed"),
        ("read_text('keys.txt')", f"read_text() is not allowed: {ONE_EVENT}"),
        ("sum(a)", f"sum() is not allowed: {ONE_EVENT}"),
        ("geomean(a)", "geomean() is not allowed"),
        ("lag(a) OVER ()", "a window function is not allowed"),
        ("unnest(a)", "write a[*]"),
        ("repeat('x', n)", "repeat() takes its size or format as a constant"),
        ("a FROM 'keys.csv'", "expected one expression"),
        ("1; SELECT 2", "expected one expression"),
        ("end - start", "goes in double quotes"),
        ("lowr(a)", 'unknown function "lowr"; did you mean "lower"?'),
        ("a.lower()", "write lower(a, …)"),
        ("regexp_matches(a, '(?=b)')", "patterns are RE2"),
        ("list_contains(a, 1)", "It reads a as VARCHAR; a cast says otherwise"),
        ("$topik || 'x'", 'did you mean "$topic"?'),
        ("$parent.a", "$parent reaches out of an item, so it needs `each`"),
        ("a[*] + b[*]", "two lists"),
        ("later + 1", '"later" is defined further down'),
        ("(" * 300 + "a" + " + 1)" * 300, "nested too deeply"),
    ],
)
def test_a_bad_expression_is_refused_with_its_line_and_cause(stream, sql, cause):
    with pytest.raises(UserError, match=r'flows\.yaml:5: field "x": .*' + re.escape(cause)):
        stream("fields:", "  fine: a + 1", f'  x: "{sql}"', "  later: a", COUNT)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ('synopses: {n: {kind: count, where: "a + 1"}}', "where: expected an expression that is"),
        ('synopses: {n: {kind: count, where: "t > now()"}}', "where: now() is not allowed"),
        ('routes: {r: {to: t, where: "random() < 0.1"}}', "where: random() is not allowed"),
        ('synopses: {n: {kind: count, by: ["a[*]", "b[*]"]}}', "two lists"),
        ('routes: {r: {to: t, key: "a[*]", where: {"b[*]": 1}}}', "two lists"),
        ("synopses: {n: {kind: distinct, field: [a, {b: c}]}}", "the name of one field"),
        ("routes: {r: {to: t, key: []}}", "the list is empty"),
    ],
)
def test_a_bad_use_of_fields_is_refused_with_its_line_and_cause(stream, line, cause):
    with pytest.raises(UserError, match=r"flows\.yaml:3: .*" + re.escape(cause)):
        stream(line)


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        (["each: $key.a", COUNT], "each: expected a list in the message"),
        (["each: a[", COUNT], "each: cannot read the field"),
        (["each: $lines", "format: avro", "schema: a.avsc", COUNT], "avro has no lines"),
        (['time: "a[*].t"', COUNT], "to make items events, set `each`"),
        (["fields: {a.b: c}", COUNT], "a name is letters"),
        (["synopses: {n: {kind: count, by: $parent.$parent.a}}", "each: a"], "beyond the message"),
        (['synopses: {n: {kind: count, by: "$root.b[*]"}}', "each: a"], "two lists"),
    ],
)
def test_a_bad_stream_is_refused_with_its_line_and_cause(stream, lines, cause):
    with pytest.raises(UserError, match=r"flows\.yaml:3: .*" + re.escape(cause)):
        stream(*lines)


@pytest.mark.parametrize(
    "text",
    ["a[*]", "[*].b[*].c", 'a[k.j="x]y"].v[0]', "a[key=service.name].v", "$parent.$parent.a"],
)
def test_a_path_reads_back_as_it_is_spelled(text):
    assert parse_path(str(parse_path(text))) == parse_path(text)


def test_a_synopsis_starts_anew_when_an_expression_that_it_uses_changes(stream):
    def ids(rate="a * 2", other="c + 1", where="b > 1", time="t + 1", extra="start: earliest"):
        found = stream(
            f"fields: {{rate: '{rate}', octets: rate * b, other: {other}, at: {time}}}",
            "time: at",
            "synopses:",
            "  plain: {kind: stats, field: b}",
            "  derived: {kind: stats, field: octets}",
            f"  filtered: {{kind: count, where: '{where}'}}",
            "  timed: {kind: count, windows: 1m}",
            extra,
        )
        return {track.id for track in found.tracks}

    def changed(**changes):
        return {each.partition("/")[0] for each in ids(**changes) - ids()}

    assert changed(rate="a * 3") == {"derived"}
    assert changed(where="b > 2") == {"filtered"}
    assert changed(where="other > 1", other="c + 2") == {"filtered"}
    assert ids(where="other > 1", other="c + 2") != ids(where="other > 1")
    assert changed(time="t + 2") == {"timed"}
    assert changed(extra="timezone: Asia/Tokyo") == {"derived", "filtered", "timed"}
    assert changed(extra="each: records") == {"plain", "derived", "filtered", "timed"}
    assert changed(other="c + 2", rate="a*2  -- doubled", where=" b>1") == set()


def test_a_synopsis_that_uses_no_derived_field_keeps_its_state(stream):
    synopses = "synopses: {n: {kind: stats, field: $value.a, by: b, where: {c: 1}, windows: 1m}}"
    [before], [after] = stream(synopses).tracks, stream("fields: {d: a + 1}", synopses).tracks
    assert after.id == before.id
    assert stream("fields: {c: c + 1}", synopses).tracks[0].id != before.id
