"""The standard workload's race, as a picture for the docs."""

from matplotlib.figure import Figure

from benchmarks.race import BARE, WORKER

_PANELS = [
    ("messages_a_second", 1e-3, "Thousand messages a second"),
    ("cpu_ns_a_message", 1, "CPU a message, ns"),
    ("peak_mb", 1, "Peak memory, MB"),
]
_COLOURS = {WORKER: "#1f6feb", BARE: "#d0d7de"}


def plot(report, path):
    races = [race for race in report["races"] if race["workload"] == "standard"]
    races.sort(key=lambda race: race["median"]["messages_a_second"])
    names = [race["contestant"] for race in races]
    colours = [_COLOURS.get(name, "#8c959f") for name in names]
    figure = Figure(figsize=(10, 3), layout="constrained")
    panels = figure.subplots(1, len(_PANELS), sharey=True, width_ratios=[2, 1, 1])
    for axes, (key, scale, title) in zip(panels, _PANELS, strict=True):
        bars = axes.barh(names, [race["median"][key] * scale for race in races], color=colours)
        axes.bar_label(bars, fmt="{:,.0f}", padding=3)
        axes.set_title(title, loc="left", fontsize=10)
        axes.set_xticks([])
        axes.margins(x=0.25)
        axes.tick_params(left=False)
        axes.spines[["top", "right", "bottom"]].set_visible(False)
    method = f"{races[0]['events']:,} JSON events, medians of {len(races[0]['rounds'])} rounds"
    figure.supxlabel(f"Four synopses over {method}, on {report['machine']}.", fontsize=8)
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=160)
