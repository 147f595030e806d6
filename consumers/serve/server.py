"""Keeps the answers current in the background, so that no scrape waits for a merge."""

import threading
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass

from msgspec.structs import replace

from consumers import clock
from consumers.answers.answerer import Answerer
from consumers.answers.coverage import Snapshot
from consumers.answers.report import Report
from consumers.config import Config
from consumers.config.questions import select
from consumers.errors import UnavailableError, UserError
from consumers.health import Health
from consumers.logs import Throttle
from consumers.serve.exposition import answer_families, warn_of_renamed_labels
from consumers.serve.metrics import build_family, family, health_families
from consumers.serve.own_metrics import OwnMetrics
from consumers.serve.series import Families
from consumers.state.checkpoint import Partition
from consumers.state.warm_up import warm_up
from consumers.store.reader import Reader, Stored
from consumers.store.store import Store

MAX_QUESTIONS = 20
MAX_ASKED_ANSWERS = 50_000  # questions × groups × windows

_POLL_SECONDS = 0.2
_PATIENCE = 300.0
_LONGEST_WAIT = 10.0


@dataclass(frozen=True)
class View:
    """The answers for one snapshot and one moment."""

    snapshot: Snapshot
    partitions: Mapping[Partition, Stored]
    at: int
    answerer: Answerer
    report: Report
    metrics: bytes


class Server:
    """While Redis is out of reach, it keeps its last answers and says how stale they are."""

    def __init__(self, config: Config, store: Store) -> None:
        self.config = config
        self.health = Health("server", _PATIENCE)
        self.view: View | None = None
        self._reader = Reader(store)
        self._standing = select(config.synopses)
        self._steps = {key for each in config.synopses.values() for key in each.tracks if key}
        self._own_metrics = OwnMetrics(config)
        self._throttle = Throttle()
        self._merging = threading.Lock()  # merged synopses are shared, and not thread-safe
        self._read_at = time.monotonic()
        self._refreshes, self._refresh_seconds = 0, 0.0

    def run(self, stop: threading.Event) -> None:
        warn_of_renamed_labels(self.config)
        for synopsis in self.config.synopses.values():
            with suppress(Exception):  # it will fail on real state too, and be reported then
                warm_up(synopsis.prototype, answers=True)
        pause = 0.0
        while not stop.wait(pause):
            self.health.beat()
            started = time.monotonic()
            self.refresh()
            self.health.report("start", None)
            # However big the state, requests and a worker in this process get their turn.
            pause = max(
                min(_POLL_SECONDS, self.config.checkpoint_every), time.monotonic() - started
            )

    def refresh(self) -> None:
        started = time.monotonic()
        try:
            snapshot = self._reader.read()
        except UnavailableError as error:
            self._throttle.warn("redis", f"{error}; serving the last answers")
            self.health.report("redis", str(error))
            return
        at, old = clock.now(), self.view
        if (
            not old
            or snapshot is not old.snapshot
            or any(s.at(at) != s.at(old.at) for s in self._steps)
        ):
            self.view = self._build(snapshot, at)
            self._refreshes += 1
            self._refresh_seconds += time.monotonic() - started
        self._read_at = started
        self.health.report("redis", None)

    def _build(self, snapshot: Snapshot, at: int) -> View:
        with self._merging:
            answerer = Answerer(
                self.config, snapshot, at, self.view.answerer if self.view else None
            )
            report = answerer.report(self._standing)
        answers, dropped = answer_families(self.config, report, self._own_metrics)
        health = health_families(self.config, snapshot, report, dropped)
        metrics = Families([*answers, *health]).text()
        return View(snapshot, self._reader.partitions, at, answerer, report, metrics)

    @property
    def staleness(self) -> float:
        """Seconds since the answers were last known to match Redis."""
        return time.monotonic() - self._read_at

    def metrics(self) -> bytes:
        live = (
            ("staleness_seconds", "Time since the answers last matched Redis.", self.staleness),
            ("refreshes_total", "Times that the answers were rebuilt.", self._refreshes),
            ("refresh_seconds_total", "Time spent reading and merging.", self._refresh_seconds),
        )
        families = [
            family(self.config, name, help, (), [((), value)]) for name, help, value in live
        ]
        families.append(build_family(self.config))
        return (self.view.metrics if self.view else b"") + Families(families).text()

    def current(self) -> View:
        if not self.view:
            raise UnavailableError("; ".join(self.health.troubles()))
        return self.view

    def answers(
        self, name: str | None = None, asked: Sequence[str] = (), at: str | None = None
    ) -> Report:
        """Raises UserError for a wrong request, and UnavailableError when it is busy."""
        view = self.current()
        report = (
            view.report
            if (name, at) == (None, None) and not asked
            else self._ask(view, name, asked, at)
        )
        if self.health.troubles():
            return replace(report, stale_seconds=round(self.staleness, 3))
        return report

    def _ask(self, view: View, name: str | None, asked: Sequence[str], at: str | None) -> Report:
        if len(asked) > MAX_QUESTIONS:
            raise UserError(f"one request may ask {MAX_QUESTIONS} questions, not {len(asked)}")
        selection = select(self.config.synopses, name, asked)
        moment = view.at if at is None else clock.parse_time(at, self.config.timezone)
        if not self._merging.acquire(timeout=_LONGEST_WAIT):
            raise UnavailableError("the server is busy; try again")
        try:
            answerer = Answerer(self.config, view.snapshot, moment, view.answerer)
            size = sum(
                extra * len(answerer.section(synopsis, window).groups())
                for synopsis, questions in selection.items()
                if (extra := len(questions) - len(synopsis.questions))
                for window in synopsis.windows
            )
            if size > MAX_ASKED_ANSWERS:
                limit = f"one request may ask for {MAX_ASKED_ANSWERS:,}"
                raise UserError(f"that is {size:,} answers, and {limit}")
            return answerer.report(selection)
        finally:
            self._merging.release()
