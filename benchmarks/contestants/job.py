"""A contestant's instructions, its stopwatch and its way to report."""

import gc
import json
import signal
import sys
import time
from pathlib import Path

ASKED_PATHS = ("/products/1", "/products/30", "/products/1000")
QUANTILES = (0.5, 0.9, 0.99)


class Job:
    def __init__(self):
        given = json.loads(sys.argv[1])
        self.client = given["client"]
        self.topic = given["topic"]
        self.workload = given["workload"]
        self.registry = given["registry"]
        self.events = self.left = given["events"]
        self._result = Path(given["result"])
        self._first = None
        # Batches make no cycles, and looking for some about doubles the cost of consuming.
        gc.disable()

    def arrived(self):
        """Call when messages have come, before working on them."""
        self._first = self._first or time.time()

    def batches(self, size):
        """The whole topic, through a consumer group."""
        from confluent_kafka import Consumer

        consumer = Consumer(self.client)
        consumer.subscribe([self.topic])
        while self.left:
            if batch := consumer.consume(min(size, self.left), 0.1):
                self.arrived()
                self.left -= len(batch)
                yield batch
        self._consumer = consumer  # closing it is not part of the race

    def finish(self, answers):
        """Stop the clock, report `answers()`, and wait to be measured and ended."""
        result = {"first": self._first, "last": time.time(), "document": answers()}
        self._result.write_text(json.dumps(result) + "\n")
        signal.pause()
