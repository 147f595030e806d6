"""The Answers dashboard. It knows no config: its variables find the synopses and their labels."""

from grafana_foundation_sdk.builders import common, dashboard, table, timeseries
from grafana_foundation_sdk.models import dashboard as model

from consumers.monitoring.health import OURS
from consumers.monitoring.parts import (
    add_rows,
    board,
    chart,
    listing,
    pipeline_variable,
    properties,
    several,
    variable,
)
from consumers.monitoring.queries import of_its_server

_SCOPE = f'{OURS}, synopsis=~"$synopsis", window=~"$window"'
_CHOSEN = f"{_SCOPE}, ${{labels:raw}}"
_SIDES = {"estimate": "", "lower": "_lower", "upper": "_upper"}
_ANSWERS_ONLY = '__name__!~"synopsis_(server|worker)_.+"'
_GRAPH_MEASURES = (
    "vertices|components|largest_component|connected|distance|spanner_edges|matching_size|triangles"
)

# What `query_result` prints between the braces. Grafana does not escape it, so label values that
# would need escaping get no panel of their own; the tables show them.
_LABEL_SET = r'/^\{((?:\w+="[^"\\\n]*",?)+)\} \S+ \S+$/'


def build() -> dashboard.Dashboard:
    answers = board(
        "Answers", "synopses-answers", "Every estimate of a pipeline, with its error bounds."
    )
    names = f"label_values(synopsis_events{{{OURS}}}, %s)"
    measures = f"label_values({{{_SCOPE}, {_ANSWERS_ONLY}}}, __name__)"
    for each in (
        pipeline_variable(),
        several("target_labels", f"label_names(synopsis_server_staleness_seconds{{{OURS}}})")
        .regex(r"/^([A-Za-z_]\w*)$/")
        .hide(model.VariableHide.HIDE_VARIABLE),
        several("synopsis", names % "synopsis").all_value(".*"),
        several("window", names % "window").all_value(".*"),
        dashboard.TextBoxVariable("labels")
        .default_value("")
        .description('PromQL matchers, such as country="DE"'),
        variable("measure", measures)
        .regex("/^synopsis_(?!.*_(?:lower|upper)$)(.+)/")
        .current(model.VariableOption(text="events", value="events"))
        .description("For the row Any measure"),
        _largest("distinct_counts", "distinct"),
        _largest("quantiles", "quantile"),
        _largest("triangle_counts", "triangles"),
        _largest("chosen", "${measure}"),
        _label_sets("rankings", f"group by (synopsis, window) (synopsis_frequency{{{_CHOSEN}}})"),
    ):
        answers.with_variable(each)
    rows = {
        "Distinct counts": [_bands("distinct_counts", "distinct")],
        "Top items": [_top_items()],
        "Quantiles": [_bands("quantiles", "quantile")],
        "Graphs": [
            _table("Graph measures", _GRAPH_MEASURES),
            _bands("triangle_counts", "triangles"),
        ],
        "Any measure: $measure": [_bands("chosen", "${measure}")],
        "Everything": [_table("Every answer", ".+").height(16)],
    }
    return add_rows(answers, rows)


def _served(series: str) -> str:
    """Without the labels that Prometheus gives a target, such as `pod`: they differ by server."""
    return f"max without (${{target_labels:csv}}) ({of_its_server(series, OURS)})"


def _label_sets(name: str, query: str) -> dashboard.QueryVariable:
    """A hidden variable whose values are PromQL matchers, for a panel to repeat over."""
    found = several(name, f"query_result({query})")
    return found.regex(_LABEL_SET).hide(model.VariableHide.HIDE_VARIABLE)


def _largest(name: str, measure: str) -> dashboard.QueryVariable:
    series = _served(f"synopsis_{measure}{{{_CHOSEN}}}")
    return _label_sets(name, f"topk(24, topk by (synopsis, window, q) (3, {series}))")


def _bands(label_sets: str, measure: str) -> timeseries.Panel:
    """A panel an answer, because Grafana fills only between two series that it knows by name."""
    labels = f"${{{label_sets}:raw}}"
    # `absent` yields exactly these labels, which keeps out the series that have more of them.
    exactly = f"absent(synopsis_server_nothing{{{labels}}})"
    lines = {
        side: f"{_served(f'synopsis_{measure}{ending}{{{OURS}, {labels}}}')} and {exactly}"
        for side, ending in _SIDES.items()
    }
    about = (
        "The truth lies in the band, at the synopsis's confidence. There is no band where the "
        "answer is exact or a bound is void. Each synopsis and window shows its three largest "
        "answers; the variable `labels` picks others."
    )
    return (
        chart(f"{measure}: ${{{label_sets}}}", about, lines)
        .span(24)
        .repeat(label_sets)
        .repeat_direction("h")
        .color_scheme(dashboard.FieldColor().mode(model.FieldColorModeId.FIXED).fixed_color("blue"))
        .legend(common.VizLegendOptions().show_legend(False))
        .line_width(0)
        .override_by_name("estimate", properties({"custom.lineWidth": 2}))
        .override_by_name(
            "upper", properties({"custom.fillBelowTo": "lower", "custom.fillOpacity": 25})
        )
    )


def _top_items() -> table.Panel:
    def column(ending: str) -> str:
        metric = f"synopsis_frequency{ending}"
        series = f"{metric}{{{OURS}, ${{rankings:raw}}}} and {metric}{{{_CHOSEN}}}"
        return f"max without (synopsis, window) ({_served(series)})"

    columns = {side: column(ending) for side, ending in _SIDES.items()}
    bars = {
        "custom.cellOptions": {"type": "gauge", "mode": "basic"},
        "color": {"mode": "fixed", "fixedColor": "blue"},
        "min": 0,
    }
    return (
        listing("frequency: ${rankings}", "Frequent items, and items that are asked for.", columns)
        .span(24)
        .height(12)
        .repeat("rankings")
        .repeat_direction("h")
        .sort_by([common.TableSortByFieldState().display_name("estimate").desc(True)])
        .override_by_name("estimate", properties(bars))
    )


def _table(title: str, measures: str) -> table.Panel:
    def column(ending: str) -> str:
        pattern = f"synopsis_({measures}){ending}"
        no_bounds = "" if ending else '__name__!~".+_(lower|upper)", '
        series = f'{{__name__=~"{pattern}", {no_bounds}{_ANSWERS_ONLY}, {_CHOSEN}}}'
        return _served(f'label_replace({series}, "measure", "$1", "__name__", "{pattern}")')

    about = "A bound is blank where the measure is always exact, or where the bound is void."
    return listing(title, about, {side: column(end) for side, end in _SIDES.items()}).span(24)
