"""A process's CPU time and memory, read from outside so that it pays nothing for them."""

import re
import time
from pathlib import Path

import numpy as np
import psutil

_PERIOD = 0.025
_IDLE_SAMPLES = 16


class Meter:
    def __init__(self, process):
        self._process = process
        self._usage = psutil.Process(process.pid)
        self._times, self._cpu, self._largest = [], [], 0

    def watch_until(self, condition, timeout=3600):
        """Take samples until `condition` holds. It is asked only while the process is idle."""

        def done():
            self._sample()
            if self._idle() and (outcome := condition()):
                return outcome
            return None

        return self._process.wait_for(done, timeout, ignoring=[OSError], every=_PERIOD)

    def cpu_seconds(self, start, end):
        """Of all its threads, between two wall-clock times."""
        before, after = np.interp([start, end], self._times, self._cpu)
        return float(after - before)

    def peak_bytes(self):
        """The kernel's high-water mark on Linux; elsewhere the largest sample."""
        status = Path(f"/proc/{self._process.pid}/status")
        if not status.exists():
            return self._largest
        return int(re.search(r"VmHWM:\s+(\d+) kB", status.read_text())[1]) * 1024

    def _sample(self):
        used = self._usage.cpu_times()
        self._times.append(time.time())
        self._cpu.append(used.user + used.system)
        self._largest = max(self._largest, self._usage.memory_info().rss)

    def _idle(self):
        if len(self._times) % _IDLE_SAMPLES:
            return False
        start, end = self._times[-_IDLE_SAMPLES], self._times[-1]
        return self._cpu[-1] - self._cpu[-_IDLE_SAMPLES] < 0.25 * (end - start)
