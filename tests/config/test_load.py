import codecs

import pytest

from consumers.config import load
from consumers.errors import UserError

SHOP = """\
name: shop
kafka:
  bootstrap.servers: ${KAFKA:-localhost:9092}
streams:
  - topic: pageviews
    synopses:
      visitors: {kind: distinct, field: user.id, by: [país], windows: [5m, all]}
"""


@pytest.fixture
def parse(tmp_path):
    def parse(content):
        path = tmp_path / "shop.yaml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return load(path)

    return parse


def with_synopsis(entry):
    return SHOP.rpartition("visitors:")[0] + f"visitors: {entry}\n"


def track_ids(config):
    return [track.id for stream in config.streams for track in stream.tracks]


@pytest.mark.parametrize(
    "saved",
    [
        codecs.BOM_UTF8 + SHOP.encode(),
        SHOP.encode("utf-16"),
        SHOP.encode("utf-16-be"),
        SHOP.replace("\n", "\r\n").encode(),
        f"---\n\n{SHOP}\n\n".encode(),
    ],
    ids=["bom", "utf-16", "utf-16 without mark", "crlf", "blank lines"],
)
def test_a_config_reads_the_same_however_it_was_saved(parse, saved):
    assert track_ids(parse(saved)) == track_ids(parse(SHOP))


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ("{kind: distnct, field: u}", 'unknown kind "distnct"; did you mean "distinct"?'),
        ("{kind: Distinct, field: u}", 'did you mean "distinct"?'),
        ("{kind: distinct, feild: u}", 'did you mean "field"?'),
        ("{kind: count, fields: {a: b + 1}}", "the stream has a key `fields`, which goes beside"),
        ("{kind: count, history: true}", "such as `history: 90d`"),
        ("{kind: distinct}", "field is required"),
        ("{field: u}", "kind is required"),
        ("distinct", "expected a mapping"),
        ("{kind: distinct, algorithm: hl, field: u}", 'did you mean "hll"?'),
        ("{kind: stats, field: [u, v]}", "the name of one field"),
        ("{kind: distinct, field: u, precision: 40}", "at least 4 and at most"),
        ("{kind: sample, field: u, size: 0}", "at least 1"),
        ("{kind: quantiles, field: u, epsilon: .nan}", "epsilon must be a number"),
        ("{kind: frequent, field: u, phi: 0.01, epsilon: 0.02}", "phi"),
        ("{kind: count, confidence: 99}", "above 0 and below 1, not 99"),
        ("{kind: count, windows: [5]}", '"5" is no duration'),
        ("{kind: count, windows: [1M]}", '"1M" is no duration'),
        ("{kind: count, windows: [{size: 1h, step: 7m}]}", "whole number of steps"),
        ("{kind: count, windows: [{size: 1h, keep: 5m}]}", "at least the size"),
        ("{kind: count, windows: [{size: 30d, step: 1s}]}", "at most 2,000 steps"),
        ("{kind: count, windows: [1h, {size: 1h, step: 1h}]}", "give one a `name`"),
        ("{kind: count, by: window}", "by: {my_label: window}"),
        ("{kind: frequent, field: u, by: item}", 'the label "item" is already in use'),
        ("{kind: count, by: [a.b, a_b]}", 'the label "a_b" is already in use'),
        ("{kind: count, where: {a: {bigger: 1}}}", 'unknown test "bigger"'),
        ("{kind: quantiles, field: u, ask: [{q: 99}]}", "ask: q"),
        ("{kind: distinct, field: u, ask: [{item: a}]}", "takes no questions"),
        ("{kind: 'no.such:Class', field: u}", "cannot load the plug-in"),
    ],
)
def test_a_wrong_synopsis_is_refused_with_its_line_and_cause(parse, entry, message):
    with pytest.raises(UserError, match=r'shop\.yaml:7: synopsis "visitors": ') as refusal:
        parse(with_synopsis(entry))
    assert message in str(refusal.value)


BOMB = "x-0: &a0 [1]\n" + "".join(f"x-{n + 1}: &a{n + 1} [{f'*a{n}, ' * 9}]\n" for n in range(20))
SECOND_STREAM = "  - {topic: %s, synopses: {%s: {kind: count}}}\n"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("name: shop\n", "streams is required"),
        (SHOP + "redsi: x\n", 'shop.yaml:8: unknown setting "redsi"; did you mean "redis"?'),
        (SHOP + "redis: localhost:6379\n", "shop.yaml:8: redis must be a URL"),
        (SHOP + "name: again\n", 'shop.yaml:8: the key "name" is given twice'),
        (SHOP + "checkpoint_every: 0s\n", "from 1ms"),
        (SHOP + "api_token: ${NOT_SET_HERE}\n", "NOT_SET_HERE is not set"),
        (SHOP + "api_token: ${NOT_SET_HERE:-}\n", "api_token is empty"),
        (SHOP + "api_token: ${file:absent}\n", "cannot read absent"),
        (SHOP.replace("  bootstrap", "\tbootstrap"), "shop.yaml:3: not valid YAML"),
        (SHOP.encode("cp1252"), "shop.yaml:7: the text is not UTF-8"),
        (SHOP.replace("kafka:", "kafka:\n  enable.auto.commit: true"), "exactly-once"),
        (SHOP.replace("kafka:", "kafka:\n  auto.offset.reset: latest"), "set `start`"),
        (SHOP.replace("pageviews", "a,b"), "several topics go in a list"),
        (SHOP.replace("topic: pageviews", "start: latest"), "needs a `topic`"),
        (SHOP + "    dead_letter: pageviews\n", "round for ever"),
        (SHOP + SECOND_STREAM % ("pageviews", "n"), 'two streams read "pageviews"'),
        (SHOP + SECOND_STREAM % ("other", "visitors"), 'two synopses are called "visitors"'),
        (SHOP + "#" * 300_000, "at most 256 KiB"),
        (SHOP + BOMB, "more than 100,000 values"),
        (SHOP + "x-deep: " + "[" * 5000, "levels"),
        (SHOP + "x-loop: &a [*a]", "levels of nesting"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 70 else "config",
)
def test_a_wrong_file_is_refused_with_the_cause(parse, content, message):
    with pytest.raises(UserError) as refusal:
        parse(content)
    assert message in str(refusal.value)


def test_words_and_ids_that_other_readers_convert_stay_text(parse):
    config = parse(
        with_synopsis("{kind: count, where: {a: [NO, on, 007, 0x1F, 2024-01-01, 1:30]}}")
    )
    [condition] = config.synopses["visitors"].where
    assert set(condition.values) == {"NO", "on", "007", "0x1F", "2024-01-01", "1:30"}


def test_variables_and_files_fill_in_anywhere_and_stay_text(parse, monkeypatch, tmp_path):
    monkeypatch.setenv("KAFKA", "a: b #c")
    monkeypatch.setenv("BITS", "9")
    (tmp_path / "token").write_text("0123\n")
    entry = '{kind: distinct, field: u, precision: "${BITS}"}'
    config = parse(with_synopsis(entry) + "api_token: ${file:token}$${KAFKA}\n")
    assert config.kafka["bootstrap.servers"] == "a: b #c"
    assert config.api_token == "0123${KAFKA}"
    assert config.synopses["visitors"].prototype.settings.precision == 9


def test_anchors_share_keys_between_synopses(parse):
    config = parse(
        "x-common: &common {kind: distinct, field: a}\n" + with_synopsis("{<<: *common, field: b}")
    )
    assert config.synopses["visitors"].fields == (("b",),)


def test_only_what_shapes_the_state_changes_its_id(parse):
    def ids(more):
        return track_ids(parse(with_synopsis(f"{{kind: frequent, field: u, {more}}}")))

    plain = ids("by: g")
    assert ids("by: 'g[0]'") == ids("by: g.0") != plain
    for same in (
        "by: {renamed: g}",
        "by: g, top: 3, confidence: 0.9, ask: {item: a}, max_groups: 5",
    ):
        assert ids(same) == plain
    for other in (
        "by: h",
        "by: g, epsilon: 0.1",
        "by: g, where: {a: 1}",
        "by: g, weight: w",
        "by: g, windows: 1h",
    ):
        assert ids(other) != plain


def test_a_pattern_leaves_named_topics_and_the_pipelines_own_output_alone(parse):
    more = "  - {topic_pattern: '.*', dead_letter: dead, synopses: {n: {kind: count}}}\n"
    config = parse(SHOP + more)
    found = [
        config.stream_of(name) for name in ("pageviews", "clicks", "dead", "__consumer_offsets")
    ]
    assert found == [*config.streams, None, None]
