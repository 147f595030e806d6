"""A synopsis's answers as numbers: over the selected range, or as they are now."""

from collections.abc import Sequence

from grafana_foundation_sdk.builders import common, stat, table
from grafana_foundation_sdk.models.common import BigValueTextMode, VizOrientation

from consumers.monitoring.parts import figures, fixed_color, listing, properties
from consumers.monitoring.queries import Source
from synopses import Measure

COUNTS = ("events", "distinct", "frequency", "at_most", "triangles")  # shown with every digit

_ABOUT = "The truth lies from lower to upper. A bound that does not hold is left out."
_ENDINGS = {"value": "", "lower": "_lower", "upper": "_upper"}
_FLAG = {"mappings": [{"type": "value", "options": {"1": {"text": "yes", "color": "red"}}}]}
_BARS = {
    "custom.cellOptions": {"type": "gauge", "mode": "basic", "valueDisplayMode": "text"},
    "color": fixed_color("blue"),
    "min": 0,
}


def one_answer(title: str, source: Source, measure: Measure) -> stat.Panel:
    numbers = {
        name if ending else measure.name: source.figures(measure.name + ending, ())
        for name, ending in _ENDINGS.items()
        if not ending or source.has_bounds(measure)
    }
    numbers["incomplete"] = f"{source.figures('incomplete', ())} > 0"
    return (
        figures(title, _ABOUT, numbers, "locale")
        .decimals(0)
        .orientation(VizOrientation.HORIZONTAL)
        .text_mode(BigValueTextMode.VALUE_AND_NAME)
        .text(common.VizTextDisplayOptions().title_size(14).value_size(24))
        .override_by_name(measure.name, properties({"color": fixed_color("blue")}))
        .override_by_name("incomplete", properties(_FLAG))
    )


def answers(
    title: str, source: Source, measures: Sequence[Measure], scope: Sequence[str], *matchers: str
) -> table.Panel:
    """A row for each measure, and each value of its own labels and of those in `scope`."""

    def column(ending: str) -> str:
        parts = []
        for measure in measures:
            if not ending or source.has_bounds(measure):
                query = source.figures(measure.name + ending, [*scope, *measure.labels], *matchers)
                named = f'label_replace({query}, "measure", "{measure.name}", "", "")'
                parts.append(named if len(measures) > 1 else query)
        return " or ".join(parts)

    columns = {name: query for name, ending in _ENDINGS.items() if (query := column(ending))}
    columns["incomplete"] = (
        f"group without () ({columns['value']})"
        f" and on ({', '.join(scope)}) {source.figures('incomplete', scope)} > 0"
    )
    labels = [
        *scope,
        "measure",
        *dict.fromkeys(label for each in measures for label in each.labels),
    ]
    panel = listing(title, _ABOUT, columns, labels)
    in_color = {"custom.cellOptions": {"type": "color-text"}}
    panel.override_by_name("incomplete", properties(_FLAG | in_color))
    panel.override_by_name("measure", properties({"custom.width": 170}))
    if all(each.name in COUNTS for each in measures):
        panel.unit("locale").decimals(0)
    if len(measures) == 1 and not {"q", "bound"} & {*measures[0].labels}:
        panel.sort_by([common.TableSortByFieldState().display_name("value").desc(True)])
        panel.override_by_name("value", properties(_BARS))
    return panel
