"""What the Kafka, Redis and Prometheus servers share."""

import os
import shutil
import tempfile
from pathlib import Path

import pytest

MISSING = "missing service: "


def services_required():
    return os.environ.get("CI") == "true" or os.environ.get("REQUIRE_SERVICES") == "1"


def missing(what):
    """Skip the test for want of a service; under CI=true or REQUIRE_SERVICES=1, fail it."""
    if services_required():
        raise RuntimeError(MISSING + what)
    pytest.skip(MISSING + what)


def require_program(name):
    return shutil.which(name) or missing(f"`{name}` is not on the PATH; install it")


def cache_folder():
    root = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "kafka-synopses"
    root.mkdir(parents=True, exist_ok=True)
    return root


class Server:
    """Runs from construction until `close`, and keeps its port and `folder` across restarts."""

    process = None  # a Process or a Container

    def __init__(self):
        self.folder = Path(tempfile.mkdtemp(prefix=f"synopses-{type(self).__name__.lower()}-"))

    def wait_until_ready(self):
        raise NotImplementedError

    def start(self):
        self.process.start()
        self.wait_until_ready()

    def stop(self):
        self.process.stop()

    def kill(self):
        self.process.kill()

    def restart(self):
        self.stop()
        self.start()

    def freeze(self):
        self.process.freeze()

    def thaw(self):
        self.process.thaw()

    def close(self):
        if self.process:
            self.process.close()
        shutil.rmtree(self.folder, ignore_errors=True)

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.close()
