"""What to write instead of a name that other tools use for a kind."""

from collections.abc import Sequence

from synopses.base import Synopsis

_INSTEAD = {
    "`kind: stats`, which gives the total, minimum, maximum, mean and variance": (
        "sum total avg average mean min minimum max maximum variance stddev std statistics"
    ),
    "`kind: frequent`, with `top` for the length of its list": (
        "topk topn top heavyhitters frequentitems spacesaving hot mode"
    ),
    "`kind: distinct`": (
        "hyperloglog cardinality unique uniq uniques countdistinct distinctcount "
        "approxcountdistinct approxdistinct"
    ),
    "`kind: distinct` with `algorithm: kmv`": "theta thetasketch funnel retention set sets",
    "`kind: quantiles`, with `ask: [{q: 0.999}]` for others than 0.5, 0.9 and 0.99": (
        "percentile percentiles quantile median p50 p75 p90 p95 p99 p999 tdigest summary"
    ),
    "`kind: count`": "counter rate events",
    "`kind: last`": "gauge latest",
    "`kind: largest`": "argmax maxby highest",
    "`kind: frequency`": "cms countminsketch",
    "`kind: membership`": "bloomfilter",
    "`kind: missing`": "gaps",
}


def pointer(name: str, classes: Sequence[type[Synopsis]]) -> str | None:
    """The way out for a kind that is really an algorithm, a measure or another tool's word.

    >>> pointer("Count-Distinct", [])
    '`kind: distinct`'
    """
    word = _plain(name)
    for instead, words in _INSTEAD.items():
        if word in words.split():
            return instead
    found = [cls for cls in classes if _plain(cls.algorithm) == word != "exact"]
    defaults = {cls.kind: cls for cls in reversed(classes)}
    found.sort(key=lambda cls: cls is not defaults[cls.kind])
    return " or ".join(f"`kind: {c.kind}` with `algorithm: {c.algorithm}`" for c in found) or None


def _plain(name: str) -> str:
    return "".join(filter(str.isalnum, name.lower()))
