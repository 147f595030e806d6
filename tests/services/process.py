"""A child process that logs to a file, can be restarted, and never outlives its parent."""

import contextlib
import functools
import os
import signal
import subprocess
import sys
from pathlib import Path

from tests.services.waiting import wait_until


class Process:
    def __init__(self, command, log_path, *, env=None, cwd=None):
        self.command = [str(part) for part in command]
        self.log_path = Path(log_path)
        self._env = {**os.environ, **(env or {})}
        self._cwd = cwd
        self._child = None
        self._ended = True

    def start(self):
        assert not self.running, f"{self.log_path.stem} is already running"
        self.kill()
        with self.log_path.open("ab") as log:
            self._child = subprocess.Popen(
                self.command,
                env=self._env,
                cwd=self._cwd,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )
        self._ended = False
        _reaper().stdin.write(b"+%d\n" % self.pid)
        return self

    @property
    def pid(self):
        return self._child.pid

    @property
    def running(self):
        return self._child is not None and self._child.poll() is None

    @property
    def log(self):
        return self.log_path.read_text(errors="replace")

    def wait_for(self, condition, timeout=60, **options):
        """`wait_until`, but fail at once, with the log, if the process exits first."""

        def while_running():
            if not self.running:
                code = self._child.returncode
                raise RuntimeError(f"{self.log_path.stem} exited with {code}:\n{self.log[-4000:]}")
            return condition()

        options.setdefault("what", self.log_path.stem)
        return wait_until(while_running, timeout, **options)

    def signal(self, number):
        self._child.send_signal(number)

    def freeze(self):
        self.signal(signal.SIGSTOP)

    def thaw(self):
        self.signal(signal.SIGCONT)

    def wait(self, timeout=30):
        """The exit code, once the process has ended by itself."""
        return self._child.wait(timeout)

    def stop(self, timeout=30):
        """Send SIGTERM and return the exit code."""
        self.signal(signal.SIGTERM)
        self.thaw()
        try:
            return self.wait(timeout)
        finally:
            self.kill()

    def kill(self):
        """SIGKILL the process and all that it started. Harmless when it has ended."""
        if self._ended:
            return
        self._ended = True
        # macOS answers "not permitted" for a group that holds only zombies.
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(self.pid, signal.SIGKILL)
        self._child.wait()
        _reaper().stdin.write(b"-%d\n" % self.pid)

    def close(self):
        self.kill()

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.close()


@functools.cache
def _reaper():
    return subprocess.Popen(
        [sys.executable, "-IS", Path(__file__).with_name("reaper.py")],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        bufsize=0,
        start_new_session=True,
    )
