"""Tables for people. Nothing from a message or a config is ever read as markup."""

import json
import math
import sys
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context, Decimal

import msgspec
from rich import box
from rich.console import Console, Group, RenderableType
from rich.table import Column, Table
from rich.text import Text

from consumers.answers.csv import to_csv
from consumers.answers.report import Items, Report, Row
from consumers.cli.output import Output
from consumers.logs import log, printable

_WIDTH_IN_A_PIPE = 200
_MOST_ITEMS = 10
_MOST_NOTES = 10
_IN_TOP = {True: "yes", False: "perhaps", None: ""}


def console() -> Console:
    return Console(width=None if sys.stdout.isatty() else _WIDTH_IN_A_PIPE, highlight=False)


def print_json(value: object) -> None:
    sys.stdout.buffer.write(msgspec.json.encode(value) + b"\n")


def text(value: str, style: str = "") -> Text:
    return Text(printable(value), style=style)


def table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> Table:
    """A heading that starts with ">" is for numbers. Columns that stay empty are left out."""
    rows = list(rows)
    used = [i for i in range(len(headings)) if not rows or any(row[i] for row in rows)]
    columns = [
        Column(headings[i][1:], justify="right", no_wrap=True)
        if headings[i].startswith(">")
        else Column(headings[i], overflow="fold")
        for i in used
    ]
    result = Table(*columns, box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for row in rows:
        result.add_row(*(text(row[i]) for i in used))
    return result


def number(value: float | None, rounding: str | None = None) -> str:
    """With every digit, unless a way of `rounding` to four, or to a whole number, is given.

    >>> [number(each) for each in (1234567, 1334.81, 0.012345, 1e30, None)]
    ['1,234,567', '1,334.81', '0.012345', '1e+30', '?']
    >>> number(1334.81, ROUND_FLOOR), number(0.012341, ROUND_CEILING)
    ('1,334', '0.01235')
    """
    if value is None:
        return "?"
    if isinstance(value, int) or not math.isfinite(value):
        return f"{value:,}"
    digits = Decimal(str(value))
    plain = -5 < digits.adjusted() < 15
    kept = max(4, digits.adjusted() + 1 if plain else 0) if rounding else 17
    return format(digits.normalize(Context(kept, rounding)), ",f" if plain else "e")


def value(row: Row) -> str:
    """Rounded only between two bounds, which then say how little the last digits mean."""
    estimate = row.lower is not None and row.upper is not None and row.lower != row.upper
    return number(row.value, ROUND_HALF_EVEN if estimate else None)


def size(count: float) -> str:
    """
    >>> size(999), size(16_400)
    ('999 B', '16.4 kB')
    """
    power = min(int(math.log10(max(count, 1))) // 3, 5)
    return (
        f"{count / 1000**power:.{1 if power else 0}f} {('B', 'kB', 'MB', 'GB', 'TB', 'PB')[power]}"
    )


def labels(values: Mapping[str, str]) -> str:
    return " ".join(f"{name}={value or json.dumps(value)}" for name, value in values.items())


def bounds(row: Row) -> str:
    if row.confidence == 1 and row.lower == row.upper:
        return "exact"
    if row.lower is None and row.upper is None:
        return "unknown" if row.value is not None else ""
    if row.upper is None:
        return f"at least {number(row.lower, ROUND_FLOOR)}"
    if row.lower is None:
        return f"at most {number(row.upper, ROUND_CEILING)}"
    return f"{number(row.lower, ROUND_FLOOR)} to {number(row.upper, ROUND_CEILING)}"


def print_report(report: Report, output: Output) -> None:
    if output is Output.JSON:
        print_json(report)
    elif output is Output.CSV:
        data = to_csv(report)
        if sys.stdout.isatty():
            data = "".join(f"{printable(line)}\n" for line in data.decode().splitlines()).encode()
        sys.stdout.buffer.write(data)
        for problem in report.problems:
            log.warning("%s", problem)
    else:
        console().print(render_report(report))


def render_report(report: Report) -> RenderableType:
    rejected = ", ".join(f"{count:,} {reason}" for reason, count in report.rejected.items())
    parts: list[RenderableType] = [
        text(
            f"{report.read:,} messages read"
            + (f", through {report.through}" if report.through else "")
            + (f"; rejected: {rejected}" if rejected else ""),
            "bold",
        ),
        *(text(problem, "yellow") for problem in report.problems),
    ]
    sections: dict[tuple[str, str], list[Row]] = defaultdict(list)
    for row in report.answers:
        sections[row.synopsis, row.window].append(row)
    for groups in report.groups:  # which may list none
        sections.setdefault((groups.synopsis, groups.window), [])
    said = set()
    for each in report.skipped:  # a history has no rows, and as a rule skips what the windows do
        if (skip := (each.synopsis, each.reason, each.events)) not in said:
            sections.setdefault((each.synopsis, each.window), [])
        said.add(skip)
    for (synopsis, window), rows in sections.items():
        parts += ["", *_section(report, synopsis, window, rows)]
    return Group(*parts)


def _section(
    report: Report, synopsis: str, window: str, rows: list[Row]
) -> Iterator[RenderableType]:
    title = text(synopsis, "bold cyan") + text(f"  {window}")
    if rows and rows[0].start:
        title += text(f"  {rows[0].start} to {rows[-1].end}", "dim")
    if rows and rows[0].since:
        title += text(f"  since {rows[0].since}", "yellow")
    for each in report.groups:
        if (each.synopsis, each.window) != (synopsis, window):
            continue
        if each.listed < each.groups:
            title += text(f"  {each.listed:,} of {each.groups:,} groups", "dim")
        elif not rows:
            title += text("  no group has an event", "dim")
    yield title
    if rows:
        has_spans = rows[0].start != rows[-1].start
        yield table(
            ["from", "measure", "labels", ">value", ">bounds", ">confidence", "in the top"],
            [
                (
                    *((row.start or "") * has_spans, row.measure, labels(row.labels)),
                    *(value(row), bounds(row), _percent(row), _IN_TOP[row.in_top]),
                )
                for row in rows
            ],
        )
    for items in report.items:
        if (items.synopsis, items.window) == (synopsis, window):
            yield text(_items(items))
    notes = list(dict.fromkeys(row.note for row in rows if row.note))
    yield from (text(note, "yellow") for note in notes[:_MOST_NOTES])
    if len(notes) > _MOST_NOTES:
        yield text(f"and {len(notes) - _MOST_NOTES:,} more notes (--json has all)", "yellow")
    skipped = [
        each for each in report.skipped if (each.synopsis, each.window) == (synopsis, window)
    ]
    if skipped:
        yield text(
            "skipped: " + ", ".join(f"{each.events:,} {each.reason}" for each in skipped), "dim"
        )


def _percent(row: Row) -> str:
    return (
        f"{100 * row.confidence:.12g}%"
        if row.confidence and bounds(row) not in ("exact", "")
        else ""
    )


def _items(items: Items) -> str:
    shown = ", ".join(json.dumps(each, ensure_ascii=False) for each in items.values[:_MOST_ITEMS])
    rest = len(items.values) - _MOST_ITEMS
    more = f", and {rest:,} more (--json has all)" if rest > 0 else ""
    return f"{labels(items.labels)} items: {shown or 'none'}{more}".lstrip()
