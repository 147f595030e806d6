"""The last row of the Pipeline dashboard: tables that are empty while all is well."""

from grafana_foundation_sdk.builders import table

from consumers.monitoring.health import (
    OURS,
    each_partition,
    served,
    server,
    worker,
)
from consumers.monitoring.parts import listing
from consumers.monitoring.queries import of_its_server


def fault_tables() -> list[table.Panel]:
    firing = f'ALERTS{{{OURS}, alertstate="firing"}}'
    incomplete = of_its_server(f"synopsis_incomplete{{{OURS}}}", OURS)
    lost = served(server("state_lost_timestamp_seconds"), "topic", "partition")
    panels = [
        listing(
            "Alerts",
            "Firing now.",
            {"firing": f"max without (pipeline, alertstate) ({firing})"},
        ),
        listing(
            "Incomplete answers",
            "A cap, a gap or a failure voids their bounds.",
            {"groups": f"count by (synopsis, window) ({incomplete})"},
        ),
        listing(
            "Retention gaps",
            "Kafka deleted these before they were read.",
            {"offsets": f"{served(server('gap_offsets'), 'topic', 'partition')} > 0"},
        ),
        listing(
            "Lost state",
            "Found missing or damaged in Redis, and rebuilt from Kafka.",
            {"at": f"1000 * {lost}"},
        ).unit("dateTimeAsIso"),
        listing(
            "Paused partitions",
            "Waiting for Redis, Kafka or the schema registry.",
            {"paused": f"{each_partition('paused')} > 0"},
        ),
        listing(
            "Failed synopses",
            "They raised an error; the workers' logs have it.",
            {"partitions": f"{served(server('failed_partitions'), 'synopsis')} > 0"},
        ),
        listing(
            "Fields never seen",
            "No message has had them: probably a typo in the config.",
            {"workers": f"count by (field, nearest) ({worker('field_never_seen')})"},
        ),
        listing(
            "Undeliverable messages",
            "Kafka refused them on a route or as dead letters.",
            {"messages": f"sum by (topic) ({worker('undeliverable_total')}) > 0"},
        ),
    ]
    widths = [12, 12, *[8] * (len(panels) - 2)]
    return [
        panel.span(width).height(5).no_value("None")
        for panel, width in zip(panels, widths, strict=True)
    ]
