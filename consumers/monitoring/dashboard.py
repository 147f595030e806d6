"""The dashboard of one config: a row for each synopsis."""

import hashlib
from collections.abc import Iterator
from fractions import Fraction
from itertools import pairwise, zip_longest
from math import ceil
from typing import Any

from grafana_foundation_sdk.builders import dashboard, stat, table

from consumers.config import Config, SynopsisConfig
from consumers.config.durations import SECOND
from consumers.config.history import Tier
from consumers.monitoring import charts, tables
from consumers.monitoring.parts import WIDTH, add_rows, board, several
from consumers.monitoring.queries import History, Scraped, Source, quoted, scraped_name
from consumers.monitoring.subject import Subject, subject_of

_HEIGHT = 8
_LIST_HEIGHT = 12  # ten items
_WIDTHS = {stat.Panel: 5, table.Panel: 10}
_LEAST_INTERVALS, _MOST_INTERVALS = 6, 120  # in a chart of history


def build(config: Config, with_history: bool = True) -> dashboard.Dashboard:
    uid = "synopses-" + hashlib.sha256(config.name.encode()).hexdigest()[:12]
    result = board(config.name, uid, "The pipeline's answers, with their error bounds.")
    result.time("now-1h", "now").refresh("30s")
    synopses = config.synopses.values()
    for label in dict.fromkeys(scraped_name(label) for each in synopses for label in each.by):
        values = f"label_values(synopsis_events{{pipeline={quoted(config.name)}}}, {label})"
        result.with_variable(several(f"by_{label}", values).label(label).all_value(".*"))
    rows = {}
    for synopsis in synopses:
        subject = subject_of(synopsis)
        row = _from_history if with_history and synopsis.tiers else _from_scrapes
        panels = [*row(config.name, synopsis, subject), *_questions(config.name, synopsis, subject)]
        rows[_row_title(synopsis)] = _laid_out(panels, _LIST_HEIGHT if subject.is_list else _HEIGHT)
    return add_rows(result, rows)


def _from_history(pipeline: str, synopsis: SynopsisConfig, subject: Subject) -> Iterator[Any]:
    source, name = History(pipeline, synopsis), f"{_name(subject)} in each interval"
    panels = [_summary("Selected range", source, subject, ()), _chart(name, source, subject, ())]
    if source.groups and not subject.is_list:
        by = f"by {', '.join(synopsis.by)}"
        panels += [
            _summary(f"Selected range {by}", source, subject, source.groups),
            _chart(f"{_name(subject, alone=True)} {by}", source, subject, source.groups),
        ]
    finest = f"{ceil(synopsis.tiers[0].steps.length / SECOND)}s"
    for panel in panels:
        yield panel.interval(finest).max_data_points(_intervals(synopsis))


def _intervals(synopsis: SynopsisConfig) -> int:
    """So few, that a range which outlasts a tier is cut into whole steps of the next."""
    fitting = (
        int(_reach(fine) / coarse.steps.length)
        for fine, coarse in pairwise(synopsis.tiers)
        if _reach(fine) < _reach(coarse)
    )
    return max(min([*fitting, _MOST_INTERVALS]), _LEAST_INTERVALS)


def _reach(tier: Tier) -> Fraction:
    return (tier.keep - 1) * tier.steps.length  # the newest step is still filling


def _from_scrapes(pipeline: str, synopsis: SynopsisConfig, subject: Subject) -> Iterator[Any]:
    every, windows = Scraped(pipeline, synopsis), synopsis.windows
    if len(windows) == 1:
        yield _summary(f"Now ({windows[0].name})", every, subject, every.groups)
    else:
        yield _summary("Now", every, subject, ("window", *every.groups))
    for window in windows:
        source = Scraped(pipeline, synopsis, window)
        span = "a second" if source.charts_rate(subject.main.name) else f"({window.name})"
        name = _name(subject, alone=bool(source.groups))
        yield _chart(f"{name} {span}", source, subject, source.groups)


def _questions(pipeline: str, synopsis: SynopsisConfig, subject: Subject) -> Iterator[Any]:
    source = Scraped(pipeline, synopsis)
    for label, measures in subject.across_groups.items():
        scope = "window", *source.groups, label
        title = "Sets, now" if label == "set" else "Groups compared, now"
        yield tables.answers(title, source, measures, scope, f'{label}!=""')


def _summary(title: str, source: Source, subject: Subject, scope: tuple[str, ...]) -> Any:
    if scope or subject.main.labels or subject.main.name not in tables.COUNTS:
        return tables.answers(title, source, subject.tabled, scope)
    return tables.one_answer(title, source, subject.main)


def _chart(title: str, source: Source, subject: Subject, groups: tuple[str, ...]) -> Any:
    if subject.main.name == "at_most":
        return charts.distribution(title, source, groups)
    if groups or subject.is_list:
        return charts.leaders(title, source, subject, groups)
    return charts.bands(title, source, subject)


def _name(subject: Subject, alone: bool = False) -> str:
    """Of what a chart shows. Among groups, only one measure or quantile stands `alone`."""
    if subject.quantiles:
        return f"p{float(subject.quantiles[-1]) * 100:g}" if alone else "Quantiles"
    if subject.main.name == "at_most":
        return "Distribution"
    shown = subject.charted[:1] if alone else subject.charted
    return ", ".join(each.name for each in shown).replace("_", " ").capitalize()


def _row_title(synopsis: SynopsisConfig) -> str:
    fields = ", ".join(path for paths in synopsis.fields for path in paths)
    return f"{synopsis.name}: {synopsis.prototype.kind}" + (f" of {fields}" if fields else "")


def _laid_out(panels: list[Any], height: int) -> list[Any]:
    """Two to a line: a summary and its chart. One that is left over has a line to itself."""
    for left, right in zip_longest(panels[::2], panels[1::2]):
        width = _WIDTHS.get(type(left), WIDTH // 2) if right else WIDTH
        left.span(width).height(height)
        if right:
            right.span(WIDTH - width).height(height)
    return panels
