"""The batch decoder against the reference, on generated and damaged messages."""

import json
import random

from hypothesis import given
from hypothesis import strategies as st

from consumers.config.paths import Path
from tests.decode import reference
from tests.decode.reading import column, decode, seeded

NAMES = ["a", "b", "0", "é", "a.b", '"', "", "a-name-longer-than-one-block-of-32-bytes"]
PATHS = [(name,) for name in NAMES] + [("a", "b"), ("a", "0"), ("a", "1", "é"), ("b", "a", "a")]
TYPES = ["key", "number", "weight", "integer"]
NOISE = [
    *(bytes([char]) for char in b'{}[]",:\\ \n\t0-.eEu\0\1\x1f\x7f\x80\xc2\xff'),
    *(b"\\u", b"\\ud83d", b"\\uDE00", b"null", b"NaN", b"\xed\xa0\x80", b"\xf4\x90\x80\x80"),
    *(b"\xe0\x9f\x80", b"\xc0\xaf", b"\xef\xbb\xbf", "😀".encode()),
]
CHARACTERS = 'abcxyz019 /"\\\n\t\0é€😀\U000103ff\ud800\udfff'


def assert_agrees(messages, paths=PATHS):
    fields = {steps: str(Path(steps=steps)) for steps in paths}
    table = decode(messages, fields.values())
    roots = [reference.load(message, arrays=("0",) in paths) for message in messages]
    for steps, field in fields.items():
        for type in TYPES:
            found = column(table, field, type)
            for message, root, row in zip(messages, roots, found, strict=True):
                assert row == reference.field(root, steps, type), (message, field, type)


def number(dice):
    def digits():
        return "".join(dice.choices("0000123456789", k=dice.choice([1, 1, 2, 3, 9, 17, 19, 25])))

    exponent = dice.choice(["e", "E-", "e+"]) + str(dice.choice([0, 1, 2, 18, 22, 23, 308, 400]))
    parts = ["-" * (dice.random() < 0.3), str(int(digits())), "." + digits(), exponent]
    return "".join(parts[:2] + [part for part in parts[2:] if dice.random() < 0.4])


def string(dice, text):
    return json.dumps(text, ensure_ascii=dice.random() < 0.5 or not text.isprintable())


def value(dice, depth):
    """JSON text, with what `json.dumps` never writes: duplicate keys, odd numbers and spacing."""
    kind, space = dice.randrange(7 if depth else 5), dice.choice(["", "", " ", "\r\n\t"])
    if kind == 6 or (depth == 3 and dice.random() < 0.9):
        names = [
            string(dice, name) for name in dice.choices(NAMES[:2] + NAMES, k=dice.randrange(7))
        ]
        members = (f"{name}{space}:{space}{value(dice, depth - 1)}" for name in names)
        return f"{{{space}{f'{space},{space}'.join(members)}{space}}}"
    if kind == 5:
        return f"[{f',{space}'.join(value(dice, depth - 1) for _ in range(dice.randrange(4)))}]"
    if kind == 4:
        return string(dice, "".join(dice.choices(CHARACTERS, k=dice.choice([0, 1, 3, 40]))))
    if kind == 3:
        return string(dice, dice.choice([number(dice), f" +{number(dice)} ", "NaN", "-inf", ".5"]))
    return number(dice) if kind else dice.choice(["true", "false", "null"])


def damaged(dice, message):
    at = dice.randrange(len(message) + 1)
    head, tail, noise = message[:at], message[at:], dice.choice(NOISE)
    return dice.choice([head, tail, head + noise + tail, head + noise + tail[1:], head + tail[1:]])


def generated(seed, count):
    dice = random.Random(seed)
    messages = [value(dice, 3).encode() for _ in range(count)]
    return [damaged(dice, each) if dice.random() < 0.4 else each for each in messages]


def test_generated_and_damaged_messages_agree():
    assert_agrees([None, *generated(seed=1, count=5000)])


def test_short_batches_agree_up_to_the_last_byte_of_their_buffer():
    for seed in range(40):
        assert_agrees(generated(seed, count=2), paths=[("a",), ("b", "a")])


def test_a_message_cut_at_any_byte_borrows_nothing_from_the_next():
    whole = '{"a": {"b": "x\\u00e9\\n€", "0": -1.5e3}, "b": [true, null], "é": false}'.encode()
    assert_agrees([part for at in range(len(whole) + 1) for part in (whole[:at], whole[at:])])


def test_messages_of_one_shape_agree_wherever_one_differs():
    dice, usual = random.Random(3), b'{"a": {"b": 1, "a" :2}, "b":{"a":{"a": "x"}}, "\\u00e9": 3}'
    assert_agrees([each for _ in range(700) for each in (usual, damaged(dice, usual))])
    assert_agrees([b'{"a": {"b": 1}}', b'{"a": 1, "b": 2}', b'{"c": {"b": 3}}'] * 3)


def test_unwanted_members_in_any_order_are_checked_and_hide_no_wanted_one():
    dice = random.Random(4)

    def compact(depth):
        names = dice.sample(["a", "b", "", "x", "ax", "ba", "y" * 31, "y" * 32, "y" * 33], 7)
        texts = ["", "a", ",", "z" * 31, "z" * 32, "z" * 33, '","a":"', 12345678]
        return {
            name: dice.choice(texts + [compact(depth - 1)] * 2 if depth else texts)
            for name in names
        }

    whole = [json.dumps(compact(1), separators=(",", ":")).encode() for _ in range(1500)]
    cut = [part for at in range(len(whole[0])) for part in (whole[0][:at], whole[0][at:])]
    messages = [*whole[:300], *(damaged(dice, each) for each in whole), *cut]
    assert_agrees(messages, paths=[("a",), ("b", "a"), ("b", "")])


def test_a_row_does_not_depend_on_its_batch():
    messages = generated(seed=2, count=150)
    for type in TYPES:
        alone = [column(decode([message], ["a"]), "a", type)[0] for message in messages]
        assert column(decode(messages, ["a"]), "a", type) == alone


DOCUMENTS = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(st.characters()),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(NAMES), inner),
    max_leaves=8,
)
RECORDS = st.dictionaries(st.sampled_from(NAMES), DOCUMENTS, max_size=4)


@seeded(60)
@given(st.lists(RECORDS.map(json.dumps).map(str.encode) | st.binary() | st.none(), max_size=5))
def test_any_batch_agrees(messages):
    assert_agrees(messages)
