"""The races on both topics, as a picture for the docs."""

from matplotlib.figure import Figure

from benchmarks.peers import C_LOOP, FLINK, STREAMS
from benchmarks.race import WORKER

_COLOURS = {STREAMS: "#8c959f", FLINK: "#8c959f", WORKER: "#1f6feb", C_LOOP: "#d0d7de"}


def plot(report, path):
    figure = Figure(figsize=(10, 2.6), layout="constrained")
    for axes, topic in zip(
        figure.subplots(1, 2, sharey=True), ("standard", "production"), strict=True
    ):
        races = [race for race in report["races"] if race["workload"] == topic]
        # A topic may be raced at two lengths, of which the longer comes first.
        costs = {race["contestant"]: race["median"]["cpu_ns_a_message"] for race in races[::-1]}
        micros = [costs[name] / 1000 for name in _COLOURS]
        bars = axes.barh(list(_COLOURS), micros, color=list(_COLOURS.values()))
        axes.bar_label(bars, fmt="{:.2f}", padding=3)
        axes.set_title(f"The {topic} topic: CPU a message, µs", loc="left", fontsize=10)
        axes.set_xticks([])
        axes.margins(x=0.15)
        axes.tick_params(left=False)
        axes.spines[["top", "right", "bottom"]].set_visible(False)
    rounds = len(report["races"][0]["rounds"])
    figure.supxlabel(
        f"Four synopses, medians of {rounds} rounds, on {report['machine']}.", fontsize=8
    )
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=160)
