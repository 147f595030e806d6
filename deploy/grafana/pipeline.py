"""The Pipeline dashboard: whether the answers are current and whole."""

from typing import Any

from grafana_foundation_sdk.builders import dashboard

from deploy.grafana.parts import OURS, add_rows, board, chart, figure, listing, served

FAULTS = "Faults: empty while all is well"


def build() -> dashboard.Dashboard:
    rows = {
        "Now": _now(),
        "Throughput and lag": _throughput(),
        "Freshness and checkpoints": _checkpoints(),
        "Rejections and routes": _rejections(),
        "Workers and rebalances": _workers(),
        "Caps": _caps(),
        FAULTS: _faults(),
    }
    return add_rows(board("Pipeline", "The health of a pipeline's workers and servers."), rows)


def _worker(name: str) -> str:
    return f"synopsis_worker_{name}{{{OURS}}}"


def _server(name: str) -> str:
    return f"synopsis_server_{name}{{{OURS}}}"


def _rate(counter: str) -> str:
    return f"rate({counter}[$__rate_interval])"


def _sum_rate(name: str, by: str = "") -> str:
    return f"sum by ({by}) ({_rate(_worker(name))})"


def _each_partition(name: str) -> str:
    """In a rebalance, two workers may report one partition."""
    return f"max by (topic, partition) ({_worker(name)})"


def _now() -> list[Any]:
    owned = f"count({_each_partition('checkpoint_age_seconds')}) or vector(0)"
    return [
        figure("Messages a second", "Checkpointed.", served(_rate(_server("read_messages_total")))),
        figure("Lag", "Messages in no checkpoint yet.", f"sum({_each_partition('lag_messages')})"),
        figure(
            "Age of the answers",
            "The oldest checkpoint's age, plus the time since a server read it.",
            f"max({_worker('checkpoint_age_seconds')}) + min({_server('staleness_seconds')})",
            "s",
            red_from=60,
        ),
        figure("Workers", "That Prometheus sees.", f"count({_worker('partitions')}) or vector(0)"),
        figure(
            "Partitions with no owner",
            "Above zero for a moment in a rebalance.",
            f"clamp_min(sum({served(_server('partitions'))}) - ({owned}), 0)",
            red_from=1,
        ),
        figure(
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
                "checkpointed": served(_rate(_server("read_messages_total"))),
                "applied by workers": _sum_rate("messages_total"),
            },
            "mps",
        ),
        chart(
            "Throughput by worker",
            "Uneven if the partitions are.",
            {"{{instance}}": _rate(_worker("messages_total"))},
            "mps",
        ),
        chart(
            "Lag by partition",
            "Offsets between the checkpoint and the partition's end.",
            {"{{topic}}/{{partition}}": _each_partition("lag_messages")},
        ),
    ]


def _checkpoints() -> list[Any]:
    return [
        chart(
            "Freshness",
            "An idle partition stays fresh: its worker keeps confirming the checkpoint.",
            {
                "oldest checkpoint": f"max({_worker('checkpoint_age_seconds')})",
                "server {{instance}}": _server("staleness_seconds"),
            },
            "s",
        ),
        chart(
            "Time to save and to merge",
            "Means: a worker's for one partition, a server's for all.",
            {
                "save": f"{_sum_rate('checkpoint_seconds_sum')}"
                f" / {_sum_rate('checkpoint_seconds_count')}",
                "merge": f"sum({_rate(_server('refresh_seconds_total'))})"
                f" / sum({_rate(_server('refreshes_total'))})",
            },
            "s",
        ),
        chart(
            "Checkpoint size",
            "Only the pages that changed are written.",
            {
                "stored": f"sum({_each_partition('checkpoint_size_bytes')})",
                "written a second": _sum_rate("checkpoint_bytes_total"),
            },
            "bytes",
        ),
    ]


def _rejections() -> list[Any]:
    routes = (
        f'label_replace({_sum_rate("dead_letters_total")}, "route", "dead letters", "", "")'
        f" or {_sum_rate('forwarded_total', 'route')}"
    )
    skipped = served(_rate(_server("skipped_events_total")))
    return [
        chart(
            "Rejected messages",
            "No synopsis takes these. The workers' logs give their offsets.",
            {"{{reason}}": served(_rate(_server("rejected_messages_total")))},
            "mps",
        ).no_value("None"),
        chart(
            "Skipped events",
            "One synopsis could not use these, for an absent field or a late time.",
            {"{{synopsis}} {{window}}: {{reason}}": skipped},
            "mps",
        ).no_value("None"),
        chart("Forwarded messages", "To other topics.", {"{{route}}": routes}, "mps"),
    ]


def _workers() -> list[Any]:
    def increase(name: str) -> str:
        return f"sum(increase({_worker(name)}[$__rate_interval]))"

    ours = f"and on (instance) ({_worker('partitions')} or {_server('staleness_seconds')})"
    process = "{{job}} {{instance}}"
    panels = [
        chart(
            "Partitions by worker",
            "As Kafka assigns them.",
            {"{{instance}}": _worker("partitions")},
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
            {process: f"{_rate('process_cpu_seconds_total')} {ours}"},
            "percentunit",
        ),
        chart("Memory", "Resident.", {process: f"process_resident_memory_bytes {ours}"}, "bytes"),
    ]
    return [panel.span(6) for panel in panels]


def _caps() -> list[Any]:
    groups = f"max by (synopsis) ({served(_server('groups'))}) / {served(_server('max_groups'))}"
    ratio = served(f"synopsis_false_positive_ratio{{{OURS}}}")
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
            {"{{synopsis}}": f"max by (synopsis) ({ratio})"},
            "percentunit",
        ),
        chart(
            "Series past max_series",
            "Left out of /metrics, but still in the API.",
            {"dropped": served(_server("dropped_series"))},
        ),
    ]


def _faults() -> list[Any]:
    firing = f'ALERTS{{{OURS}, alertstate="firing"}}'
    panels = [
        listing(
            "Alerts",
            "Firing now.",
            {"firing": f"max without (pipeline, alertstate) ({firing})"},
        ),
        listing(
            "Incomplete answers",
            "A cap, a gap or a failure voids their bounds.",
            {"groups": f"count by (synopsis, window) ({served(f'synopsis_incomplete{{{OURS}}}')})"},
        ),
        listing(
            "Retention gaps",
            "Kafka deleted these before they were read.",
            {"offsets": f"{served(_server('gap_offsets'))} > 0"},
        ),
        listing(
            "Lost state",
            "Found missing or damaged in Redis, and rebuilt from Kafka.",
            {"at": f"1000 * {served(_server('state_lost_timestamp_seconds'))}"},
        ).unit("dateTimeAsIso"),
        listing(
            "Paused partitions",
            "Waiting for Redis, Kafka or the schema registry.",
            {"paused": f"{_each_partition('paused')} > 0"},
        ),
        listing(
            "Failed synopses",
            "They raised an error; the workers' logs have it.",
            {"partitions": f"{served(_server('failed_partitions'))} > 0"},
        ),
        listing(
            "Fields never seen",
            "No message has had them: probably a typo in the config.",
            {"workers": f"count by (field, nearest) ({_worker('field_never_seen')})"},
        ),
        listing(
            "Undeliverable messages",
            "Kafka refused them on a route or as dead letters.",
            {"messages": f"sum by (topic) ({_worker('undeliverable_total')}) > 0"},
        ),
    ]
    return [panel.span(6).height(6).no_value("None") for panel in panels]
