"""The variables, queries and panels that both dashboards are made of."""

from collections.abc import Iterable, Mapping
from typing import Any, TypeVar

from grafana_foundation_sdk.builders import common, dashboard, prometheus, stat, table, timeseries
from grafana_foundation_sdk.models import common as options
from grafana_foundation_sdk.models import dashboard as model
from grafana_foundation_sdk.models.prometheus import PromQueryFormat

SOURCE = model.DataSourceRef(type_val="prometheus", uid="${datasource}")
OURS = 'pipeline="$pipeline"'

# Of the servers that have answers, the one that read Redis last. Adding replicas up would count
# twice, and their maximum would favour one that is cut off.
_FRESHEST = (
    f"bottomk(1, synopsis_server_staleness_seconds{{{OURS}}}"
    f" and synopsis_server_read_messages_total{{{OURS}}})"
)
_ALL = model.VariableOption(selected=True, text="All", value="$__all")

Panel = TypeVar("Panel", timeseries.Panel, table.Panel, stat.Panel)


def served(series: str) -> str:
    """The series as one server has them, however many servers there are."""
    return f"max without (job, instance, pipeline) ({series} and on (instance) {_FRESHEST})"


def board(name: str, description: str) -> dashboard.Dashboard:
    others = dashboard.DashboardLink("Dashboards").type(model.DashboardLinkType.DASHBOARDS)
    pipelines = 'label_values({__name__=~"synopsis_(server|worker)_partitions"}, pipeline)'
    return (
        dashboard.Dashboard(name)
        .uid(f"synopses-{name.lower()}")
        .description(description)
        .tags(["kafka-synopses"])
        .link(others.tags(["kafka-synopses"]).include_vars(True).keep_time(True))
        .time("now-15m", "now")
        .refresh("10s")
        .tooltip(model.DashboardCursorSync.CROSSHAIR)
        .with_variable(dashboard.DatasourceVariable("datasource").type("prometheus"))
        .with_variable(variable("pipeline", pipelines))
    )


def variable(name: str, query: str) -> dashboard.QueryVariable:
    return (
        dashboard.QueryVariable(name)
        .datasource(SOURCE)
        .query(query)
        .refresh(model.VariableRefresh.ON_TIME_RANGE_CHANGED)
        .sort(model.VariableSort.ALPHABETICAL_ASC)
    )


def several(name: str, query: str) -> dashboard.QueryVariable:
    return variable(name, query).multi(True).include_all(True).current(_ALL)


def add_rows(board: dashboard.Dashboard, rows: Mapping[str, Iterable[Any]]) -> dashboard.Dashboard:
    number = 0
    for title, panels in rows.items():
        board.with_row(dashboard.Row(title).id(number := number + 1))
        for panel in panels:
            board.with_panel(panel.id(number := number + 1))
    return board


def properties(values: Mapping[str, object]) -> list[model.DynamicConfigValue]:
    return [model.DynamicConfigValue(id_val=key, value=value) for key, value in values.items()]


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
        .show_points(options.VisibilityMode.NEVER)
        .legend(legend.placement(options.LegendPlacement.BOTTOM))
        .tooltip(tooltip.sort(options.SortOrder.DESCENDING))
    )
    for name, (label, query) in zip("ABCDEF", lines.items(), strict=False):
        panel.with_target(_query(name, query).legend_format(label).range())
    return panel


def figure(
    title: str, about: str, query: str, unit: str = "short", red_from: float | None = None
) -> stat.Panel:
    steps = [model.Threshold(value=None, color="text" if red_from is None else "green")]
    steps += [] if red_from is None else [model.Threshold(value=red_from, color="red")]
    return (
        _panel(stat.Panel(), title, about)
        .span(4)
        .height(4)
        .unit(unit)
        .graph_mode(options.BigValueGraphMode.NONE)
        .reduce_options(common.ReduceDataOptions().calcs(["lastNotNull"]))
        .thresholds(dashboard.ThresholdsConfig().mode(model.ThresholdsMode.ABSOLUTE).steps(steps))
        .with_target(_query("A", query).instant())
    )


def listing(title: str, about: str, columns: Mapping[str, str]) -> table.Panel:
    """A column for each label, and then one for each of `columns`, which maps names to queries."""
    panel = _panel(table.Panel(), title, about).span(12).height(10)
    for name, query in columns.items():
        panel.with_target(_query(name, query).instant().format(PromQueryFormat.TABLE))
    # Grafana adds a query's name to "Value" only if several queries have results.
    names = {"Value": next(iter(columns))} | {f"Value #{name}": name for name in columns}
    tidy = {"excludeByName": {"Time": True}, "renameByName": names}
    for step, settings in (("merge", {}), ("organize", tidy)):
        panel.with_transformation(model.DataTransformerConfig(id_val=step, options=settings))
    return panel


def _panel(panel: Panel, title: str, about: str) -> Panel:
    return panel.title(title).description(about).datasource(SOURCE)


def _query(name: str, query: str) -> prometheus.Dataquery:
    return prometheus.Dataquery().ref_id(name).datasource(SOURCE).expr(query)
