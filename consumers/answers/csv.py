"""A report's answers as CSV."""

import csv
import io
import re

from consumers.answers.report import Report

_BEFORE = ("synopsis", "window", "start", "end", "measure")
_AFTER = ("value", "lower", "upper", "confidence", "in_top", "since", "note")


def to_csv(report: Report) -> bytes:
    """A column a label; one that has the name of another column gains `label:` in front."""
    labels = list(dict.fromkeys(label for row in report.answers for label in row.labels))
    text = io.StringIO()
    writer = csv.writer(text)
    headings = (f"label:{each}" if each in (*_BEFORE, *_AFTER) else each for each in labels)
    writer.writerow([*_BEFORE, *headings, *_AFTER])
    for row in report.answers:
        before, after = ([getattr(row, name) for name in names] for names in (_BEFORE, _AFTER))
        writer.writerow(map(_cell, [*before, *map(row.labels.get, labels), *after]))
    return text.getvalue().encode()


def _cell(value: object) -> object:
    """A spreadsheet would run text that starts like a formula, so that gains an apostrophe.

    >>> [_cell(each) for each in ("=1+1", "'a", "-5", -5, True, None)]
    ["'=1+1", "''a", '-5', -5, 'true', None]
    """
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, str) and re.match(r"['=+@\t\r]|-(?![0-9.]+\Z)|\s+[-=+@]", value):
        return f"'{value}"
    return value
