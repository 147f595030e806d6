"""The figures as tables, and as JSON."""

import os
import platform
import re
from dataclasses import asdict
from datetime import UTC, datetime
from pathlib import Path

import psutil
from rich import box
from rich.console import Console
from rich.table import Column, Table


def document(runs, medians, results):
    return {
        "date": datetime.now(UTC).date().isoformat(),
        "machine": _machine(),
        "races": [
            {
                "workload": entry.workload.name,
                "contestant": entry.contestant,
                "events": entry.workload.feed.events,
                "median": asdict(medians[entry]),
                "rounds": [asdict(run) for run in runs[entry]],
            }
            for entry in runs
        ],
        "targets": [{"row": row, **asdict(result), "met": result.met} for row, result in results],
    }


def print_tables(report):
    """In Markdown, ready for the docs."""
    figures = ["events", "messages/s", "CPU ns/message", "its spread", "peak MB"]
    races = _table("workload", "contestant", *(Column(name, justify="right") for name in figures))
    for race in report["races"]:
        median, costs = race["median"], [run["cpu_ns_a_message"] for run in race["rounds"]]
        races.add_row(
            race["workload"],
            race["contestant"],
            f"{race['events']:,}",
            f"{median['messages_a_second']:,.0f}",
            f"{median['cpu_ns_a_message']:,.0f}",
            f"{(max(costs) - min(costs)) / median['cpu_ns_a_message']:.0%}",
            f"{median['peak_mb']:,.0f}",
        )
    targets = _table("benchmark", "figure", Column("measured", justify="right"), "target", "met")
    for each in report["targets"]:
        targets.add_row(
            each["row"],
            each["what"],
            f"{each['figure']:,.2f}{each['unit']}",
            f"{each['relation']} {each['target']:,g}{each['unit']}" if each["relation"] else "",
            {True: "yes", False: "NO", None: ""}[each["met"]],
        )
    Console(width=160).print(report["machine"], races, targets, highlight=False)


def _table(*columns):
    return Table(*columns, box=box.MARKDOWN)


def _machine():
    cpuinfo = Path("/proc/cpuinfo")
    model = cpuinfo.exists() and re.search(r"model name\s*: (.*)", cpuinfo.read_text())
    return (
        f"{os.cpu_count()} cores of {model[1] if model else platform.machine()}, "
        f"{psutil.virtual_memory().total / 2**30:.0f} GiB, {platform.system()}, "
        f"Python {platform.python_version()}"
    )
