"""The Pipeline dashboard: whether the answers are current and whole."""

from typing import Any

from grafana_foundation_sdk.builders import dashboard, stat

from consumers.monitoring.faults import fault_tables
from consumers.monitoring.health import (
    OURS,
    each_partition,
    rate,
    rate_unless_zero,
    served,
    server,
    sum_rate,
    worker,
)
from consumers.monitoring.parts import (
    add_rows,
    board,
    chart,
    figures,
    pipeline_variable,
    thresholds,
)

FAULTS = "Faults: empty while all is well"


def build() -> dashboard.Dashboard:
    rows = {
        "Now": _now(),
        "Throughput and lag": _throughput(),
        "Freshness and checkpoints": _checkpoints(),
        "Rejections and routes": _rejections(),
        "Workers and rebalances": _workers(),
        "Caps": _caps(),
        FAULTS: fault_tables(),
    }
    health = board(
        "Pipeline", "synopses-pipeline", "The health of a pipeline's workers and servers."
    )
    return add_rows(health.with_variable(pipeline_variable()), rows)


def _figure(
    title: str, about: str, query: str, unit: str = "short", red_from: float | None = None
) -> stat.Panel:
    panel = figures(title, about, {"now": query}, unit)
    return panel if red_from is None else panel.thresholds(thresholds("green", red_from))


def _now() -> list[Any]:
    owned = f"count({each_partition('checkpoint_age_seconds')}) or vector(0)"
    return [
        _figure("Messages a second", "Checkpointed.", served(rate(server("read_messages_total")))),
        _figure(
            "Lag", "Messages in no checkpoint yet.", f"sum({each_partition('lag_messages')})"
        ).no_value("No worker"),
        _figure(
            "Delay",
            "The answers hold all that Kafka had this long ago.",
            f"max({server('delay_seconds')})",
            "s",
            red_from=60,
        ).no_value("Not caught up"),
        _figure("Workers", "That Prometheus sees.", f"count({worker('partitions')}) or vector(0)"),
        _figure(
            "Unowned partitions",
            "Above zero for a moment in a rebalance.",
            f"clamp_min(sum({served(server('partitions'), 'topic')}) - ({owned}), 0)",
            red_from=1,
        ),
        _figure(
            "Alerts firing",
            "They are listed under Faults.",
            f'count(ALERTS{{{OURS}, alertstate="firing"}}) or vector(0)',
            red_from=1,
        ),
    ]


def _throughput() -> list[Any]:
    return [
        chart(
            "Throughput",
            "Workers also count what they read again after a crash; checkpoints do not.",
            {
                "checkpointed": served(rate(server("read_messages_total"))),
                "applied by workers": sum_rate("messages_total"),
            },
            "mps",
        ),
        chart(
            "Throughput by worker",
            "Uneven if the partitions are.",
            {"{{instance}}": rate(worker("messages_total"))},
            "mps",
        ),
        chart(
            "Lag by partition",
            "Offsets between the checkpoint and the partition's end.",
            {"{{topic}}/{{partition}}": each_partition("lag_messages")},
        ),
    ]


def _checkpoints() -> list[Any]:
    return [
        chart(
            "Freshness",
            "An idle partition stays fresh: its worker keeps confirming the checkpoint.",
            {
                "delay of the answers": f"max({server('delay_seconds')})",
                "oldest checkpoint": f"max({worker('checkpoint_age_seconds')})",
                "server {{instance}}": server("staleness_seconds"),
            },
            "s",
        ),
        chart(
            "Time to save and to merge",
            "Means: a worker's for one partition, a server's for all.",
            {
                "save": f"{sum_rate('checkpoint_seconds_sum')}"
                f" / {sum_rate('checkpoint_seconds_count')}",
                "merge": f"sum({rate(server('refresh_seconds_total'))})"
                f" / sum({rate(server('refreshes_total'))})",
            },
            "s",
        ),
        chart(
            "Checkpoint size",
            "Only the pages that changed are written.",
            {
                "stored": f"sum({each_partition('checkpoint_size_bytes')})",
                "written a second": sum_rate("checkpoint_bytes_total"),
            },
            "bytes",
        ),
    ]


def _rejections() -> list[Any]:
    routes = (
        f'label_replace({sum_rate("dead_letters_total")}, "route", "dead letters", "", "")'
        f" or {sum_rate('forwarded_total', 'route')}"
    )

    def skipped(matcher: str) -> str:
        counter = f"synopsis_server_skipped_events_total{{{OURS}, {matcher}}}"
        return rate_unless_zero(counter, "synopsis", "window", "reason")

    rejected = server("rejected_messages_total")
    panels = [
        chart(
            "Rejected messages",
            "No synopsis takes these. The workers' logs give their offsets.",
            {"{{reason}}": rate_unless_zero(rejected, "reason")},
            "mps",
        ).no_value("None"),
        chart(
            "Skipped events",
            "One synopsis could not use these, for an absent field or a late time.",
            {"{{synopsis}} {{window}}: {{reason}}": skipped('reason!="filtered"')},
            "mps",
        ).no_value("None"),
        chart(
            "Left out by where",
            "As the config asks: no fault.",
            {"{{synopsis}} {{window}}": skipped('reason="filtered"')},
            "mps",
        ).no_value("None"),
        chart("Forwarded messages", "To other topics.", {"{{route}}": routes}, "mps").axis_soft_max(
            1
        ),
    ]
    return [panel.span(6) for panel in panels]


def _workers() -> list[Any]:
    def increase(name: str) -> str:
        return f"sum(increase({worker(name)}[$__rate_interval]))"

    ours = f"and on (instance) ({worker('partitions')} or {server('staleness_seconds')})"
    process = "{{job}} {{instance}}"
    panels = [
        chart(
            "Partitions by worker",
            "As Kafka assigns them.",
            {"{{instance}}": worker("partitions")},
        ),
        chart(
            "Rebalances",
            "A save is refused when another worker has claimed the partition.",
            {
                "rebalances": increase("rebalances_total"),
                "refused saves": increase("refused_saves_total"),
            },
        ),
        chart(
            "CPU",
            "100% is one core.",
            {process: f"{rate('process_cpu_seconds_total')} {ours}"},
            "percentunit",
        ),
        chart("Memory", "Resident.", {process: f"process_resident_memory_bytes {ours}"}, "bytes"),
    ]
    return [panel.span(6) for panel in panels]


def _caps() -> list[Any]:
    groups = " / ".join(served(server(name), "synopsis") for name in ("groups", "max_groups"))
    ratio = served(f"synopsis_false_positive_ratio{{{OURS}}}", "synopsis")
    return [
        chart(
            "Groups against max_groups",
            "Past the cap, new groups are counted together.",
            {"{{synopsis}}": groups},
            "percentunit",
        )
        .min(0)
        .axis_soft_max(1),
        chart(
            "Bloom filters' false positives",
            "From the bits that are set, for the fullest group and window.",
            {"{{synopsis}}": ratio},
            "percentunit",
        ),
        chart(
            "Series past max_series",
            "Left out of /metrics, but still in the API.",
            {"dropped": served(server("dropped_series"))},
        ).axis_soft_max(1),
    ]
