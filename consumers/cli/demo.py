"""`synopses demo`: the real worker and server, on a built-in broker and store."""

import tempfile
import threading
import time
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from confluent_kafka import Producer
from rich.console import Group, RenderableType
from rich.live import Live

from consumers import logs
from consumers.answers.report import Report
from consumers.cli import compiling, events
from consumers.cli.service import Service
from consumers.cli.signals import stop_on_signals
from consumers.cli.tables import bounds, console, labels, table, text, value
from consumers.config import load
from consumers.config.durations import DAY
from consumers.errors import UserError
from consumers.serve.listener import bind

_CONFIG = Path(__file__).with_name("demo.yaml")
_PAST = 3 * DAY
_MOST_UNREAD = 150_000  # messages; the built-in broker keeps 5 MiB in each of four partitions
_SECONDS_BETWEEN_PRINTS = 5  # when the output is no terminal


def run(listen: str | None, usual_address: str, seconds: float | None) -> None:
    logs.configure("error")
    stop = stop_on_signals()
    batching = {"sticky.partitioning.linger.ms": 0, "compression.type": "lz4"}
    producer = Producer({"test.mock.num.brokers": 1, "log_level": 0, **batching})
    [broker] = producer.list_topics(events.TOPIC, timeout=10).brokers.values()
    with ExitStack() as stack:
        stack.enter_context(compiling.second_core(_CONFIG))
        folder = stack.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True))
        config = replace(
            load(_CONFIG),
            # The built-in broker would keep a classic group waiting for three seconds.
            kafka={
                "bootstrap.servers": f"{broker.host}:{broker.port}",
                "group.protocol": "consumer",
            },
            data_dir=Path(folder),
        )
        service = stack.enter_context(
            Service(config, listen or _if_free(usual_address), work=True, serve=True)
        )
        for target, arguments in (
            (_produce, (service, producer, stop)),
            (_show, (service, seconds, stop)),
        ):
            thread = threading.Thread(target=target, args=arguments)
            thread.start()
            stack.callback(thread.join)
        compiling.load_loops(config, stop)
        service.run(stop)


def _produce(service: Service, producer: Producer, stop: threading.Event) -> None:
    """The built-in broker drops its oldest events, so the past is sent only as it is read."""

    def has_room(sent: int) -> bool:
        view = service.server.view if service.server else None
        read = view.report.read if view else 0
        return sent - read < _MOST_UNREAD if read else not sent  # the first answers come first

    while not service.ready and not stop.wait(0.1):
        pass
    events.produce(producer, events.RATE_WITH_PAST, stop, _PAST, has_room)


def _if_free(address: str) -> str:
    try:
        bind(address).close()
    except UserError:
        return "127.0.0.1:0"
    return address


def _show(service: Service, seconds: float | None, stop: threading.Event) -> None:
    output = console()
    output.print(text(f"Status page {service.url}/   Metrics {service.url}/metrics   Ctrl-C stops"))
    waiting = text("Starting. The first run compiles the inner loops, which takes a little while.")
    began, printed = None, -_SECONDS_BETWEEN_PRINTS
    try:
        with Live(waiting, console=output) as live:
            while not stop.wait(0.5 if began else 0.1):
                view = service.server.view if service.server else None
                if not view or not view.report.read:
                    continue
                began = began or time.monotonic()
                elapsed = time.monotonic() - began
                live.update(_render(view.report))
                if seconds is not None and elapsed >= seconds:
                    break
                if not output.is_terminal and elapsed - printed >= _SECONDS_BETWEEN_PRINTS:
                    printed = int(elapsed)
                    output.print(_render(view.report), "")
    finally:
        stop.set()


def _render(report: Report) -> RenderableType:
    """One table that fits a small terminal."""
    rows = [
        (row.synopsis, row.window, row.measure, labels(row.labels), value(row), bounds(row))
        for row in report.answers
        if row.measure != "events" or row.labels
    ]
    return Group(
        text(f"{report.read:,} messages read, {sum(report.rejected.values()):,} rejected", "bold"),
        table(["synopsis", "window", "measure", "labels", ">value", ">bounds (99%)"], rows),
        *(text(f"{each.synopsis}: {'  '.join(each.values)}") for each in report.items),
    )
