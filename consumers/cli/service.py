"""A long-running process: a worker, a server or both, behind one HTTP address."""

import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from typing import Self

from prometheus_client import CollectorRegistry, ProcessCollector

from consumers.config import Config
from consumers.logs import log
from consumers.serve.server import Server
from consumers.store.store import Store
from consumers.worker.worker import Worker


class Service:
    """Entering it fails, with the cause, if the address, Redis or Kafka cannot be used."""

    def __init__(
        self,
        config: Config,
        listen: str | None,
        work: bool,
        serve: bool,
        share: Config | None = None,
    ) -> None:
        """`share` has the synopses that the server answers for, if those are not all."""
        self._share = share or config
        self._config, self._listen, self._work, self._serve = config, listen, work, serve
        self.url: str | None = None

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            store = stack.enter_context(Store(self._config))
            for risk in store.check(writing=self._work):
                log.warning("Redis at %s: %s", store.address, risk)
            registry = CollectorRegistry()
            ProcessCollector(registry=registry)
            self.worker = Worker(self._config, store, registry) if self._work else None
            self.server = Server(self._share, store) if self._serve else None
            self._loops = [each for each in (self.worker, self.server) if each]
            if self._listen:
                from consumers.serve.app import create_app
                from consumers.serve.listener import bind, serving, url_of

                listener = stack.enter_context(bind(self._listen))
                app = create_app(registry, [each.health for each in self._loops], self.server)
                stack.enter_context(serving(app, listener))
                self.url = url_of(listener)
                log.info("metrics are at %s/metrics", self.url)
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    @property
    def ready(self) -> bool:
        return not any(loop.health.troubles() for loop in self._loops)

    def run(self, stop: threading.Event) -> None:
        """Until `stop` is set. A loop that fails stops the other, and its error is raised."""
        with ThreadPoolExecutor() as threads:
            running = [threads.submit(loop.run, stop) for loop in self._loops]
            for each in running:
                each.add_done_callback(lambda _: stop.set())
            while not stop.wait(0.2):  # in short waits, as another thread may take the signal
                pass
        for each in running:
            each.result()
