"""A config entry for every registered synopsis, and events that feed them all."""

import random

import synopses

_FIELDS = {
    "key": "item",
    "number": "size",
    "weight": "size",
    "integer": "number",
    "record": ["user", "item"],
    "point": ["x", "size"],
}
_BY_NAME = {"source": "user", "target": "friend", "key": "user"}
_QUESTIONS = {"item": "i0", "q": 0.25, "from": "u1", "to": "u2"}
_SETTINGS = {"histogram": {"buckets": [10, 100]}, "window_sample": {"size": 5, "last": 50}}


def every_kind(**common):
    return {
        f"{cls.kind}_{cls.algorithm}": {
            "kind": cls.kind,
            "algorithm": cls.algorithm,
            **{
                each.name: _BY_NAME.get(each.name, _FIELDS[each.type])
                for each in cls.inputs
                if each.has_field
            },
            **({"ask": [{key: _QUESTIONS[key] for key in cls.question}]} if cls.question else {}),
            **_SETTINGS.get(cls.kind, {}),
            **common,
        }
        for cls in synopses.registered()
    }


def events(count, end, span, seed=0):
    """Their times run up to `end` over `span` milliseconds, a little out of order."""
    rng = random.Random(seed)
    return [
        {
            "ts": end - span + span * number // count - rng.randrange(span // 10),
            "number": number + 1,
            "group": rng.choice("aaabbcde"),
            "user": f"u{rng.randrange(300)}",
            "friend": f"u{rng.randrange(300)}",
            "item": f"i{int(rng.paretovariate(0.5)) - 1}",
            "size": rng.randrange(1, 500),
            "x": rng.random(),
        }
        for number in range(count)
    ]
