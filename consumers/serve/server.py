"""Keeps the answers current in the background, so that no scrape waits for a merge."""

import gc
import threading
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple, TypeVar

from msgspec.structs import replace

from consumers import clock
from consumers.answers.answerer import Answerer
from consumers.answers.budget import Budget
from consumers.answers.report import Report
from consumers.answers.request import Options
from consumers.answers.snapshot import Snapshot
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
from consumers.store.status import HistoryStatus, histories
from consumers.store.store import Store

MAX_QUESTIONS = 20
WINDOW_LIMITS = {"answers": 50_000}  # questions × groups × windows
RANGE_LIMITS = WINDOW_LIMITS | {"panes": 100_000, "groups": 50_000_000, "rows": 250_000}

T = TypeVar("T")

_POLL_SECONDS = 0.2
_SHORTEST_TICK, _LONGEST_TICK = 1000, 2500  # milliseconds between two views without news
_QUIET_SECONDS, _LONGEST_SETTLING = 0.05, 0.25
_PATIENCE = 300.0
_LONGEST_WAIT = 10.0
_DELAY_HELP = "Time since every partition was last known to be read to its end."


class Rendered(NamedTuple):
    """The series of the answers, and how many the cap left out."""

    text: bytes
    dropped: int


@dataclass(frozen=True)
class View:
    """The answers for one snapshot and one moment."""

    snapshot: Snapshot
    partitions: Mapping[Partition, Stored]
    at: int
    through: int | None
    answerer: Answerer
    report: Report
    series: Rendered
    metrics: bytes


class Server:
    """While Redis is out of reach, it keeps its last answers and says how stale they are."""

    def __init__(self, config: Config, store: Store) -> None:
        self.config = config
        self.health = Health("server", _PATIENCE)
        self.view: View | None = None
        self.pipeline = store.config  # `config` may hold only a share of its synopses
        self._reader = Reader(store, None if config is store.config else config.synopses.values())
        self._standing = select(config.synopses)
        self._steps = {key for each in config.synopses.values() for key in each.tracks if key}
        self._own_metrics = OwnMetrics(config)
        # Longer than a busy worker's checkpoints are apart, so that those alone cause the work.
        self._tick = min(max(1250 * config.checkpoint_every, _SHORTEST_TICK), _LONGEST_TICK)
        self._throttle = Throttle()
        self._merging = threading.Lock()  # merged synopses are shared, and not thread-safe
        self._read_at = time.monotonic()
        self._refreshes, self._refresh_seconds = 0, 0.0

    def run(self, stop: threading.Event) -> None:
        warn_of_renamed_labels(self.config)
        for synopsis in self.config.synopses.values():
            with suppress(Exception):  # it will fail on real state too, and be reported then
                warm_up(synopsis.prototype, answers=True)
        gc.freeze()  # or each full collection would walk all that numba has loaded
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
        started, old = time.monotonic(), self.view
        try:
            snapshot, waited = self._settled_snapshot()
            at = clock.now()
            # Without any news, steps still pass and workers still fall behind.
            if (
                not old
                or snapshot is not old.snapshot
                or not 0 <= at - old.at < self._tick
                or any(steps.at(at) != steps.at(old.at) for steps in self._steps)
            ):
                self.view = self._reader.using(snapshot, lambda found: self._build(found, at))
        except UnavailableError as error:
            self._throttle.warn("redis", f"{error}; serving the last answers")
            self.health.report("redis", str(error))
            return
        if self.view and (not old or self.view.series is not old.series):
            self._refreshes += 1
            self._refresh_seconds += time.monotonic() - started - waited
        self._read_at = started
        self.health.report("redis", None)

    def _settled_snapshot(self) -> tuple[Snapshot, float]:
        """With the seconds that it waited for a round of saves to end, so as to merge only once."""
        snapshot, waited = self._reader.read(), 0.0
        known = self.view.snapshot if self.view else snapshot
        deadline = time.monotonic() + min(self.config.checkpoint_every / 8, _LONGEST_SETTLING)
        while snapshot is not known and time.monotonic() + _QUIET_SECONDS <= deadline:
            time.sleep(_QUIET_SECONDS)
            known, snapshot, waited = snapshot, self._reader.read(), waited + _QUIET_SECONDS
        return snapshot, waited

    def _build(self, snapshot: Snapshot, at: int) -> View:
        old = self.view
        with self._merging:
            answerer = Answerer(self.config, snapshot, at, old.answerer if old else None)
            report = answerer.report(self._standing)
        is_same = old and (report.answers, report.groups) == (old.report.answers, old.report.groups)
        if old and is_same and not self._own_metrics.is_waiting:
            series = old.series
        else:
            families, dropped = answer_families(self.config, report, self._own_metrics)
            series = Rendered(Families(families).text(), dropped)
        health = Families(list(health_families(self.config, snapshot, report, series.dropped)))
        metrics, through = series.text + health.text(), answerer.through(self._standing)
        return View(
            snapshot, self._reader.partitions, at, through, answerer, report, series, metrics
        )

    @property
    def staleness(self) -> float:
        """Seconds since the answers were last known to match Redis."""
        return time.monotonic() - self._read_at

    @property
    def delay(self) -> float | None:
        """Seconds since every partition was last known to be read to its end."""
        through = self.view.through if self.view else None
        return max(clock.now() - through, 0) / 1000 if through else None

    def metrics(self) -> bytes:
        live = (
            ("staleness_seconds", "Time since the answers last matched Redis.", self.staleness),
            ("refreshes_total", "Times that the answers were rebuilt.", self._refreshes),
            ("refresh_seconds_total", "Time spent reading and merging.", self._refresh_seconds),
        )
        families = [
            family(self.config, name, help, (), [((), value)]) for name, help, value in live
        ]
        delay = [] if self.delay is None else [((), self.delay)]
        families.append(family(self.config, "delay_seconds", _DELAY_HELP, (), delay))
        families.append(build_family(self.config))
        return (self.view.metrics if self.view else b"") + Families(families).text()

    def current(self) -> View:
        if not self.view:
            raise UnavailableError("; ".join(self.health.troubles()))
        return self.view

    def histories(self) -> list[HistoryStatus]:
        return self._reader.using(self.current().snapshot, partial(histories, self.config))

    def answers(self, options: Options) -> Report:
        """Raises UserError for a wrong request, and UnavailableError when it is busy."""
        report = self.current().report if options == Options() else self._ask(options)
        if self.health.troubles():
            return replace(report, stale_seconds=round(self.staleness, 3))
        return report

    def _ask(self, options: Options) -> Report:
        if len(options.ask) > MAX_QUESTIONS:
            raise UserError(
                f"one request may ask {MAX_QUESTIONS} questions, not {len(options.ask)}"
            )
        selection = select(self.config.synopses, options.synopsis, options.ask)
        zone, now = self.config.timezone, self.current().at
        request = options.request(zone, now)
        return self.compute(
            lambda answerer: answerer.report(selection, request),
            options.moment(zone, now),
            RANGE_LIMITS if request.range else WINDOW_LIMITS,
        )

    def compute(self, work: Callable[[Answerer], T], at: int, limits: dict[str, int]) -> T:
        """Requests take turns, with each other and with the refresh. No scrape waits for them."""
        if not self._merging.acquire(timeout=_LONGEST_WAIT):
            raise UnavailableError("the server is busy; try again")
        try:
            view = self.current()
            return self._reader.using(
                view.snapshot,
                lambda found: work(Answerer(self.config, found, at, view.answerer, Budget(limits))),
            )
        finally:
            self._merging.release()
