"""Page views as a real service writes them: about 930 bytes of nested JSON each.

They have escapes, text beyond ASCII, and optional fields in varying order. They are keyed, have
three headers, and travel in small batches compressed with zstd.
"""

import functools
import json
import random
import re
from itertools import cycle

import msgspec

# Where the standard topic's fields are in these messages.
PLACES = {
    "user": "user.id",
    "path": "request.path",
    "country": "geo.country",
    "latency_ms": "response.latency_ms",
}

PRODUCER = {"compression.type": "zstd", "batch.num.messages": 16, "linger.ms": 1000}

_VARYING = ["id", "ts", *PLACES]
_LAYOUTS = 20_011
_AGENTS = [
    f"Mozilla/5.0 ({system}) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/{major}.0 Safari/537.36"
    for system in ("Windows NT 10.0; Win64; x64", "Linux; Android 14; Pixel 8", "X11; Linux x86_64")
    for major in range(118, 132)
]
_CITIES = [
    "São Paulo",
    "München",
    "東京",
    "Kraków",
    "İstanbul",
    "서울",
    "Austin",
    "Leeds",
    "Москва",
]
_SEARCHES = [
    '27" monitor',
    "crème brûlée",
    "C:\\drivers",
    "运动鞋",
    "gift 🎁",
    "usb-c\thub",
    "desk",
]
_TAGS = ["organic", "returning", "mobile", "promo", "beta", "newsletter", "eu", "cached"]
_ERROR = 'upstream "cart" timed out\n\tat Gateway.call(Gateway.java:214)'


def encode(table):
    """One message for each page view. Its other fields come from a stock of layouts."""
    views = table.select(_VARYING).to_pylist()
    return [layout % _spelled(view, spell) for view, (layout, spell) in zip(views, cycle(_stock()))]


def headers():
    """Those of one message after another."""
    rng = random.Random(2)
    while True:
        trace = b"00-%032x-%016x-01" % (rng.getrandbits(128), rng.getrandbits(64))
        yield [("traceparent", trace), ("content-type", b"application/json"), ("source", b"edge")]


def _spelled(view, spell):
    return {name.encode(): spell(value) for name, value in view.items()}


def _in_ascii(value):
    return json.dumps(value, separators=(",", ":")).encode()


@functools.cache
def _stock():
    """Format strings, each with its way to write JSON: one in ten escapes all beyond ASCII."""
    rng, stock = random.Random(1), []
    for number in range(_LAYOUTS):
        spell = msgspec.json.encode if number % 10 else _in_ascii
        text = spell(_event({name: f"@{name}" for name in _VARYING}, rng))
        stock.append((re.sub(rb'"@(\w+)"', rb"%(\1)b", text), spell))
    return stock


def _event(view, rng):
    def mixed(always, **optional):
        fields = list(always.items())
        for each in optional.items():
            if rng.random() < 0.65:
                fields.insert(rng.randint(0, len(fields)), each)
        return dict(fields)

    pick, bits = rng.choice, rng.getrandbits
    user = mixed(
        {"id": view["user"], "session": f"{bits(96):024x}", "logged_in": bool(bits(1))},
        plan=pick(["free", "plus", "team", None]),
        locale=pick(["en-US", "pt-BR", "de-DE", "ja-JP"]),
    )
    request = mixed(
        {"method": "GET", "path": view["path"], "host": "shop.example.org", "agent": pick(_AGENTS)},
        referrer=f"https://example.org/from/{bits(12)}?utm_source={pick(_TAGS)}",
        query={"q": pick(_SEARCHES), "page": bits(3)},
    )
    response = mixed(
        {"status": 200, "latency_ms": view["latency_ms"], "bytes": bits(16)},
        cache=pick(["HIT", "MISS"]),
        error=None if bits(3) else _ERROR,
    )
    geo = mixed(
        {"country": view["country"], "city": pick(_CITIES), "ip": f"198.51.100.{bits(8)}"},
        point=[(bits(20) - 500_000) / 10_000, (bits(21) - 1_000_000) / 10_000],
    )
    service = {
        "name": "storefront",
        "version": f"4.{bits(2)}.1",
        "pod": f"web-7c9d5b-{bits(5):05x}",
    }
    item = {"sku": f"SKU-{bits(20):07}", "title": pick(_SEARCHES), "price": bits(14) / 100}
    return mixed(
        {"id": view["id"], "ts": view["ts"], "type": "page_view", "schema": "shop.events.v3"}
        | {"user": user, "request": request, "response": response, "geo": geo}
        | {"shop": f"shop-{bits(10)}", "service": service, "trace": f"{bits(128):032x}"},
        tags=rng.sample(_TAGS, 3),
        experiments={"checkout": pick("abc"), "ranking": pick(["control", "v2"])},
        cart=[item | {"count": count} for count in range(1, 2 + bits(1))],
        device={"type": pick(["phone", "desktop"]), "screen": [1920, 1080], "touch": False},
    )
