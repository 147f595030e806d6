"""The variables and panels that every dashboard is made of."""

import json
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeVar

from grafana_foundation_sdk.builders import (
    common,
    dashboard,
    heatmap,
    prometheus,
    stat,
    table,
    timeseries,
)
from grafana_foundation_sdk.cog.encoder import JSONEncoder
from grafana_foundation_sdk.models import common as options
from grafana_foundation_sdk.models import dashboard as model
from grafana_foundation_sdk.models.heatmap import HeatmapColorMode
from grafana_foundation_sdk.models.prometheus import PromQueryFormat

WIDTH = 24  # of Grafana's grid

_SOURCE = model.DataSourceRef(type_val="prometheus", uid="${datasource}")
_ALL = model.VariableOption(selected=True, text="All", value="$__all")
_TAG = "kafka-synopses"

Panel = TypeVar("Panel", timeseries.Panel, table.Panel, stat.Panel, heatmap.Panel)


def board(title: str, uid: str, description: str) -> dashboard.Dashboard:
    others = dashboard.DashboardLink("Dashboards").type(model.DashboardLinkType.DASHBOARDS)
    return (
        dashboard.Dashboard(title)
        .uid(uid)
        .description(description)
        .tags([_TAG])
        .link(others.tags([_TAG]).include_vars(True).keep_time(True))
        .time("now-15m", "now")
        .refresh("10s")
        .tooltip(model.DashboardCursorSync.CROSSHAIR)
        .with_variable(dashboard.DatasourceVariable("datasource").type("prometheus"))
    )


def as_json(board: dashboard.Dashboard) -> str:
    return json.dumps(board.build(), cls=JSONEncoder, indent=2, sort_keys=True) + "\n"


def variable(name: str, query: str) -> dashboard.QueryVariable:
    return (
        dashboard.QueryVariable(name)
        .datasource(_SOURCE)
        .query(query)
        .refresh(model.VariableRefresh.ON_TIME_RANGE_CHANGED)
        .sort(model.VariableSort.ALPHABETICAL_ASC)
    )


def several(name: str, query: str) -> dashboard.QueryVariable:
    return variable(name, query).multi(True).include_all(True).current(_ALL)


def pipeline_variable() -> dashboard.QueryVariable:
    """Every worker and server has one of these two series from its start."""
    names = "synopsis_(server_staleness_seconds|worker_partitions)"
    return variable("pipeline", f'label_values({{__name__=~"{names}"}}, pipeline)')


def add_rows(board: dashboard.Dashboard, rows: Mapping[str, Iterable[Any]]) -> dashboard.Dashboard:
    number = 0
    for title, panels in rows.items():
        board.with_row(dashboard.Row(title).id(number := number + 1))
        for panel in panels:
            board.with_panel(panel.id(number := number + 1))
    return board


def properties(values: Mapping[str, object]) -> list[model.DynamicConfigValue]:
    return [model.DynamicConfigValue(id_val=key, value=value) for key, value in values.items()]


def fixed_color(color: str) -> dict[str, str]:
    return {"mode": "fixed", "fixedColor": color}


def line(name: str, legend: str, query: str) -> prometheus.Dataquery:
    return _query(name, query).legend_format(legend).range()


def chart(
    title: str, about: str, lines: Mapping[str, str], unit: str = "short"
) -> timeseries.Panel:
    """`lines` maps a legend to its query."""
    legend = (
        common.VizLegendOptions().show_legend(True).display_mode(options.LegendDisplayMode.LIST)
    )
    tooltip = common.VizTooltipOptions().mode(options.TooltipDisplayMode.MULTI)
    panel = (
        _panel(timeseries.Panel(), title, about)
        .span(8)
        .height(8)
        .unit(unit)
        .axis_soft_min(0)
        .show_points(options.VisibilityMode.NEVER)
        .legend(legend.placement(options.LegendPlacement.BOTTOM))
        .tooltip(tooltip.sort(options.SortOrder.DESCENDING))
    )
    for number, (label, query) in enumerate(lines.items(), 1):
        panel.with_target(line(f"Q{number}", label, query))
    return panel


def figures(title: str, about: str, numbers: Mapping[str, str], unit: str = "short") -> stat.Panel:
    """`numbers` maps a name to its query. A lone number is shown without its name."""
    panel = (
        _panel(stat.Panel(), title, about)
        .span(4)
        .height(4)
        .unit(unit)
        .graph_mode(options.BigValueGraphMode.NONE)
        .reduce_options(common.ReduceDataOptions().calcs(["lastNotNull"]))
        .thresholds(thresholds("text"))
    )
    for name, query in numbers.items():
        panel.with_target(_query(name, query).legend_format(name).instant())
    return panel


def thresholds(color: str, red_from: float | None = None) -> dashboard.ThresholdsConfig:
    steps = [model.Threshold(value=None, color=color)]
    steps += [] if red_from is None else [model.Threshold(value=red_from, color="red")]
    return dashboard.ThresholdsConfig().mode(model.ThresholdsMode.ABSOLUTE).steps(steps)


def listing(
    title: str, about: str, columns: Mapping[str, str], labels: Sequence[str] = ()
) -> table.Panel:
    """A column for each label, in the order of `labels`; then `columns`, a query for each name."""
    panel = _panel(table.Panel(), title, about).span(12).height(10)
    for name, query in columns.items():
        panel.with_target(_query(name, query).instant().format(PromQueryFormat.TABLE))
    # Grafana adds a query's name to "Value" only if several queries have results.
    names = {"Value": next(iter(columns))} | {f"Value #{name}": name for name in columns}
    order = {name: place for place, name in enumerate([*labels, *names])} if labels else {}
    tidy = {"excludeByName": {"Time": True}, "indexByName": order, "renameByName": names}
    for step, settings in (("merge", {}), ("organize", tidy)):
        panel.with_transformation(model.DataTransformerConfig(id_val=step, options=settings))
    # Grafana's own least width would push the last columns of a narrow table out of sight.
    return panel.override_by_regexp(".*", properties({"custom.minWidth": 70}))


def buckets_over_time(title: str, about: str, query: str) -> heatmap.Panel:
    """`query` gives cumulative counts by `le`."""
    colors = heatmap.HeatmapColorOptions().mode(HeatmapColorMode.SCHEME).scheme("Blues")
    return (
        _panel(heatmap.Panel(), title, about)
        .height(8)
        .calculate(False)
        .color(colors)
        .with_target(line("buckets", "{{le}}", query).format(PromQueryFormat.HEATMAP))
    )


def _panel(panel: Panel, title: str, about: str) -> Panel:
    return panel.title(title).description(about).datasource(_SOURCE)


def _query(name: str, query: str) -> prometheus.Dataquery:
    return prometheus.Dataquery().ref_id(name).datasource(_SOURCE).expr(query)
