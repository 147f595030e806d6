"""A synopsis's answers over time, with their bounds and the spans that are incomplete."""

from collections.abc import Sequence
from itertools import cycle

from grafana_foundation_sdk.builders import dashboard, heatmap, timeseries
from grafana_foundation_sdk.models.dashboard import FieldColorModeId

from consumers.monitoring.parts import buckets_over_time, chart, fixed_color, line, properties
from consumers.monitoring.queries import Source, quoted
from consumers.monitoring.subject import Subject

_COLORS = ("blue", "green", "orange", "purple", "yellow")
_NOT_IN_LEGEND = {"custom.hideFrom": {"legend": True, "tooltip": False, "viz": False}}
_SHADE = {
    "color": fixed_color("red"),
    "custom.axisPlacement": "hidden",
    "custom.fillOpacity": 15,
    "custom.lineInterpolation": "stepBefore",
    "custom.lineWidth": 0,
    **_NOT_IN_LEGEND,
    "min": 0,
    "max": 1,
    "unit": "bool_yes_no",  # a unit of its own gives it a scale of its own
}


def bands(title: str, source: Source, subject: Subject) -> timeseries.Panel:
    """One group, or all merged. Grafana fills only between two series that it knows by name."""
    about = (
        "The truth lies in the band. Red marks a span that is incomplete, where bounds are void."
    )
    panel = chart(title, about, {})
    curves = [(f"p{float(q) * 100:g}", subject.main, [f"q={quoted(q)}"]) for q in subject.quantiles]
    curves = curves or [(each.name, each, []) for each in subject.charted]
    for (name, measure, matchers), color in zip(curves, cycle(_COLORS)):
        panel.with_target(line(name, name, source.lines(measure.name, (), *matchers)))
        panel.override_by_name(name, properties({"color": fixed_color(color)}))
        for side in () if measure.exact else ("lower", "upper"):
            bound, query = f"{name} {side}", source.lines(f"{measure.name}_{side}", (), *matchers)
            look = {"color": fixed_color(color), "custom.lineWidth": 0, **_NOT_IN_LEGEND}
            if side == "upper":
                look |= {"custom.fillBelowTo": f"{name} lower", "custom.fillOpacity": 30}
            panel.with_target(line(bound, bound, query)).override_by_name(bound, properties(look))
    return _finished(panel, source, ())


def leaders(
    title: str, source: Source, subject: Subject, groups: Sequence[str]
) -> timeseries.Panel:
    """A line for each of the largest groups or items. Of quantiles, it takes the highest."""
    measure = subject.main
    labels = [*groups, *(measure.labels if subject.is_list else ())]
    matchers = [f"q={quoted(q)}" for q in subject.quantiles[-1:]]
    largest = source.largest(measure.name, labels, *matchers)
    legend = " ".join("{{" + label + "}}" for label in labels)
    about = (
        "The ten that are largest over the whole range. Dotted lines are their bounds. "
        "Red marks a span in which some group is incomplete."
    )
    # Coloured by name, so that the bounds match their estimate.
    panel = chart(title, about, {}).color_scheme(
        dashboard.FieldColor().mode(FieldColorModeId.PALETTE_CLASSIC_BY_NAME)
    )
    dotted = {"custom.lineStyle": {"fill": "dot", "dash": [1, 3]}}
    for ending in ("",) if measure.exact else ("", "_lower", "_upper"):
        name = measure.name + ending
        query = f"{source.lines(name, labels, *matchers)} and {largest}"
        panel.with_target(line(name, legend, query))
        if ending:
            panel.override_by_query(name, properties(dotted | _NOT_IN_LEGEND))
    return _finished(panel, source, groups)


def distribution(title: str, source: Source, groups: Sequence[str]) -> heatmap.Panel:
    """A histogram's counts are exact, so its groups can be added up."""
    buckets = source.lines("at_most", [*groups, "bound"])
    query = (
        f'sum by (le) (label_replace({buckets}, "le", "$1", "bound", "(.*)")'
        f' or label_replace({source.lines("events", groups)}, "le", "+Inf", "", ""))'
    )
    return buckets_over_time(title, "Events in each bucket, over the chosen groups.", query)


def _finished(panel: timeseries.Panel, source: Source, groups: Sequence[str]) -> timeseries.Panel:
    # With zeros around it, even a single step has an area to shade.
    flagged = f"max({source.lines('incomplete', groups)}) or vector(0)"
    return panel.with_target(line("incomplete", "incomplete", flagged)).override_by_query(
        "incomplete", properties(_SHADE)
    )
