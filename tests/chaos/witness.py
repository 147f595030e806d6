"""Keeps asking a server, and checks every bound of confidence 1 against the truth."""

import random
import threading
import time
from collections import Counter
from datetime import datetime
from itertools import groupby, takewhile

import numpy as np

from consumers.answers.report import OVERFLOW
from tests.chaos import workload
from tests.chaos.truth import MONOTONE, ROUNDED, Truth

_SHORTEST_PAUSE = 0.3  # seconds


def _milliseconds(text):
    return round(datetime.fromisoformat(text).timestamp() * 1000)


class Witness:
    """A report covers all that Kafka held at its `through`, and nothing that was not yet sent.

    Its counts by partition tell exactly what a window without a note covers. For other answers,
    the truth lies between those two ends, where its measure moves only one way.
    """

    def __init__(self, server, events, flow, seed):
        self.reports = 0
        self.checked = Counter()  # bounds, by how much was known of what they cover
        self.unchecked = Counter()  # by measure
        self._server, self._events, self._flow = server, events, flow
        self._entries = workload.entries()
        self._chance = random.Random(seed)
        self._failure = None
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, kind, *_):
        self._stop.set()
        self._thread.join()
        if not kind:
            self.verify()

    def verify(self):
        if self._failure:
            raise self._failure
        assert self._server.running, self._server.log[-4000:]

    def _run(self):
        pause = 0
        while not self._stop.wait(pause):
            started = time.monotonic()
            try:
                for question in self._questions():
                    self._ask(question)
            except Exception as error:
                self._failure = error
                return
            pause = max(time.monotonic() - started, _SHORTEST_PAUSE)

    def _questions(self):
        """The windows as of the newest event, and a range of each history."""
        newest = workload.START + self._flow.sent * workload.SPAN // len(self._events)
        yield {"at": newest}
        for name, entry in workload.WITH_HISTORY.items():
            start = self._chance.randrange(workload.START - 7_200_000, newest + 1)
            span = {"from": start, "to": self._chance.randrange(start, newest + 1_800_000) + 1}
            choices = [{}, {"total": "true"}, {"every": "1h"}]
            choices += [{"where": f"{entry['by']}=1"}] if "by" in entry else []
            yield {"synopsis": name} | span | self._chance.choice(choices)

    def _ask(self, question):
        try:
            status, report = self._server.try_answers(**question)
        except OSError:  # it is starved, and the next question will do
            return
        assert status in (200, 503), f"{question}: {status} {report}"
        if status == 200:
            self.reports += 1
            self.check(report, self._flow.sent_or_sending)

    def check(self, report, sent):
        events = self._events
        held = self._flow.held_at(_milliseconds(report["through"])) if "through" in report else 0
        least, most = (np.flatnonzero(events.is_sound[:end]) for end in (held, sent))
        read = self._read(report, least, most)
        for _, rows in groupby(report["answers"], self._group):
            self._check_group(list(rows), read, least, most)

    def _read(self, report, least, most):
        """The events in the checkpoints, if the report tells."""
        rows = [row for row in report["answers"] if row["synopsis"] == "partitions"]
        if not rows or any("note" in row for row in rows):
            return None
        counts = {int(row["labels"]["partition"]): row["value"] for row in rows}
        partitions, read = self._events.columns["partition"], []
        for number in range(workload.PARTITIONS):
            count, own = counts.get(number, 0), most[partitions[most] == number]
            due = np.count_nonzero(partitions[least] == number)
            assert due <= count <= len(own), (
                f"partition {number} has {count} events through {report.get('through')}, "
                f"when Kafka held {due}; {len(own)} were sent"
            )
            read.append(own[:count])
        return np.concatenate(read)

    def _group(self, row):
        by = self._entries[row["synopsis"]].get("by", ())
        names = [by] if isinstance(by, str) else by
        group = {name: row["labels"][name] for name in names if name in row["labels"]}
        return row["synopsis"], row["window"], row.get("start"), row.get("end"), group

    def _check_group(self, rows, read, least, most):
        name, window, start, end, group = self._group(rows[0])
        if OVERFLOW in group.values():  # which events it took is no property of the events
            return
        notes = {row.get("note", "") for row in rows}
        lacks_some = any("incomplete" in note and "overflow" not in note for note in notes)
        if read is not None and window != "range" and not lacks_some:
            least = most = read
        least, most = (self._within(each, start, end, group) for each in (least, most))
        ends = [least] if len(least) == len(most) else [least, most]
        truths = [Truth(self._events.columns, each, self._entries[name]) for each in ends]
        listing = takewhile(lambda row: row["measure"] != "unlisted", rows)  # questions follow it
        listed = [int(row["labels"]["item"]) for row in listing if row["measure"] == "frequency"]
        for row in rows:
            if row["confidence"] == 1 and (row["lower"], row["upper"]) != (None, None):
                self._check_row(row, truths, {"listed": listed, "windowed": bool(start)})

    def _within(self, rows, start, end, group):
        columns = self._events.columns
        if start:
            times = columns["ts"][rows]
            rows = rows[(_milliseconds(start) <= times) & (times < _milliseconds(end))]
        for label, value in group.items():
            rows = rows[columns[label][rows] == int(value)]
        return rows

    def _check_row(self, row, truths, context):
        measure, is_exact = row["measure"], len(truths) == 1
        can_tell = hasattr(Truth, measure) and (is_exact or measure in MONOTONE)
        values = [getattr(each, measure)(row["labels"] | context) for each in truths if can_tell]
        if not values or None in values:
            self.unchecked[measure if not hasattr(Truth, measure) else "undecidable"] += 1
            return
        slack = 1e-9 * abs(values[0]) if measure in ROUNDED else 0
        is_low_enough = row["lower"] is None or row["lower"] <= max(values) + slack
        is_high_enough = row["upper"] is None or row["upper"] >= min(values) - slack
        assert is_low_enough and is_high_enough, f"the truth is {values}, but it says {row}"  # noqa: PT018
        kind = "of ranges" if row["window"] == "range" else "of windows"
        self.checked[f"{kind}, {'exactly' if is_exact else 'between two ends'}"] += 1
