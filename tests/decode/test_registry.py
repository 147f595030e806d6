import traceback

import pytest
from confluent_kafka.schema_registry import header_schema_id_serializer

from consumers.config.decoding import Decoding
from consumers.decode import Decoder, Messages
from consumers.errors import UnavailableError, UserError
from tests.decode.events import (
    AVRO,
    FIELDS,
    FORMATS,
    avro_serializer,
    encoded,
    message_class,
    protobuf_serializer,
    views,
)
from tests.decode.reading import MISSING, Rejected, column, decode

EVENTS = views(300)


def users(messages, keys, **parts):
    return column(decode(messages, ["user"], **keys, **parts), "user", "integer")


@pytest.mark.parametrize("format", FORMATS)
def test_the_same_events_give_the_same_columns_in_every_format(format, registry):
    messages, keys = encoded(format, EVENTS, registry)
    table = decode(messages, FIELDS, **keys)
    for field, type in FIELDS.items():
        expected = [str(event[field]) if type == "key" else event[field] for event in EVENTS]
        assert column(table, field, type) == [MISSING if x is None else x for x in expected]
    assert table.names() == list(FIELDS)


@pytest.mark.parametrize("format", FORMATS)
def test_warming_up_needs_no_registry_and_an_empty_batch_is_an_empty_table(format, registry):
    _, keys = encoded(format, EVENTS[:1], registry)
    registry.stop()
    decoder = Decoder(Decoding(**keys), FIELDS, timed=True)
    decoder.warm_up()
    table = decoder.decode(Messages.of([]))
    assert [column(table, field, type) for field, type in FIELDS.items()] == [[]] * len(FIELDS)


@pytest.mark.parametrize("format", ["avro", "protobuf"])
def test_a_registry_that_is_down_rejects_nothing_and_is_needed_once(format, registry):
    messages, keys = encoded(format, EVENTS, registry)
    decoder, batch = Decoder(Decoding(**keys), ["user"], timed=False), Messages.of(messages)
    registry.stop()
    with pytest.raises(UnavailableError, match=f"{registry.url} does not answer"):
        decoder.decode(batch)
    registry.start()
    assert not decoder.decode(batch).rejected
    registry.stop()
    assert not decoder.decode(batch).rejected


@pytest.mark.parametrize(("code", "cause"), [(50001, "HTTP 500"), (404, "check the url")])
def test_a_failing_registry_or_a_wrong_url_is_not_an_unknown_schema(code, cause, registry):
    messages, keys = encoded("avro", EVENTS[:1], registry)
    registry.failure = code
    for message in (*messages, b"\1" + bytes(20)):
        with pytest.raises(UnavailableError, match=cause):
            users([message], keys)


@pytest.mark.parametrize("format", ["avro", "protobuf"])
@pytest.mark.parametrize("knows_guids", [False, True])
def test_a_stray_message_that_starts_like_a_frame_stops_nothing(format, knows_guids, registry):
    (good,), keys = encoded(format, EVENTS[:1], registry)
    registry.knows_guids = knows_guids
    strays = [b"\1" + bytes(16) + good[5:], b"\0\x80\0\0\0" + good[5:]]
    assert users([*strays, good], keys) == [*[Rejected("unknown_schema")] * 2, EVENTS[0]["user"]]


def test_a_registry_without_guids_is_not_asked_for_each(registry):
    registry.knows_guids = False
    strays = [b"\1" + bytes([n]) * 20 for n in range(50)]
    keys = {"format": "avro", "schema_registry": registry.url}
    assert users(strays, keys) == [Rejected("unknown_schema")] * 50
    assert registry.requests == 2


@pytest.mark.parametrize(("format", "other"), [("avro", "protobuf"), ("protobuf", "avro")])
def test_a_message_without_a_usable_schema_is_rejected_alone(format, other, registry):
    (good,), keys = encoded(format, EVENTS[:1], registry)
    (foreign,), _ = encoded(other, EVENTS[:1], registry)
    messages = [b"\0\0\0\1\0" + good[5:], good, foreign[:5] + good[5:], b"{}", good[:3], good[:-1]]
    unknown, invalid = Rejected("unknown_schema"), Rejected(f"invalid_{format}")
    assert users(messages, keys) == [unknown, EVENTS[0]["user"], unknown, *[invalid] * 3]


def test_an_unknown_id_is_not_looked_up_for_every_batch(registry):
    decoder = Decoder(Decoding(format="avro", schema_registry=registry.url), [], timed=False)
    for _ in range(3):
        assert list(decoder.decode(Messages.of([bytes(9)])).rejected) == ["unknown_schema"]
    assert registry.requests == 1


def test_a_schema_may_be_named_by_its_guid_in_a_header(registry):
    in_header, view = {"schema.id.serializer": header_schema_id_serializer}, message_class("View")
    writers = {
        "avro": (avro_serializer(registry, AVRO, **in_header), EVENTS[0] | {"user": 7}),
        "protobuf": (protobuf_serializer(registry, view, **in_header), view(user=7)),
    }
    for format, (write, event) in writers.items():
        payload = write(event, headers := [])
        keys = {"format": format, "schema_registry": registry.url}
        assert users([payload, headers[0][1] + payload], keys, headers=[headers, None]) == [7, 7]


def test_the_settings_of_the_client_may_be_numbers(registry):
    messages, keys = encoded("avro", EVENTS[:1], registry)
    given = {"url": registry.url, "timeout": 2.5, "max.retries": 1, "cache.capacity": 10}
    given["cache.latest.ttl.sec"] = 60
    assert users(messages, keys | {"schema_registry": given}) == [EVENTS[0]["user"]]


def test_credentials_are_sent_and_never_shown(registry):
    registry.credentials = "reader:s3cret/word"
    messages, keys = encoded("avro", EVENTS[:1], registry)
    in_url = registry.url.replace("//", "//reader:s3cret%2Fword@")
    for given in (in_url, {"url": registry.url, "basic.auth.user.info": registry.credentials}):
        assert users(messages, keys | {"schema_registry": given}) == [EVENTS[0]["user"]]
    registry.credentials = "reader:changed"
    mistakes = [
        (in_url, "refuses the credentials"),
        (in_url.replace("%2F", "/"), "the url must be valid"),
        ({"url": in_url, "timeout": "s3cret"}, "are numbers"),
        ({"url": in_url, "password": "s3cret"}, "Unrecognized properties: password"),
    ]
    for given, cause in mistakes:
        with pytest.raises(UserError, match=cause) as refusal:
            users(messages, keys | {"schema_registry": given})
        assert "s3cret" not in "".join(traceback.format_exception(refusal.value))
