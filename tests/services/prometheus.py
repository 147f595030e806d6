"""A real Prometheus server, and promtool."""

import json
import subprocess

from tests.services.http import get
from tests.services.ports import free_port
from tests.services.process import Process
from tests.services.server import Server, require_program


class Prometheus(Server):
    """Scrapes `targets` (a list of host:port, or such lists by job name) every second.

    Prometheus itself takes five seconds to notice its targets. `history` is the URL of a server's
    remote read, or several by the job that selects each.
    """

    def __init__(self, targets=(), *, rule_files=(), history=None, external=None, flags=()):
        binary = require_program("prometheus")
        super().__init__()
        address = f"127.0.0.1:{free_port()}"
        self.url = f"http://{address}"
        jobs = targets if isinstance(targets, dict) else {"synopses": targets}
        readers = {"synopses-history": history} if isinstance(history, str) else history or {}
        intervals = {"scrape_interval": "1s", "evaluation_interval": "1s"}
        config = {
            "global": intervals | {"external_labels": external or {}},
            "remote_read": [
                {"url": url, "read_recent": True, "required_matchers": {"job": job}}
                for job, url in readers.items()
            ],
            "rule_files": [str(file) for file in rule_files],
            "scrape_configs": [
                {"job_name": job, "static_configs": [{"targets": list(addresses)}]}
                for job, addresses in jobs.items()
            ],
        }
        file = self.folder / "prometheus.yml"
        file.write_text(json.dumps(config))
        command = [
            binary,
            f"--config.file={file}",
            f"--storage.tsdb.path={self.folder / 'data'}",
            f"--web.listen-address={address}",
            *flags,
        ]
        self.process = Process(command, self.folder / "prometheus.log")
        self.start()

    def wait_until_ready(self):
        self.process.wait_for(lambda: get(f"{self.url}/-/ready")[0] == 200, ignoring=[OSError])

    def query(self, promql):
        """An instant vector, as (labels, value) pairs."""
        status, body = get(f"{self.url}/api/v1/query", {"query": promql})
        if status != 200:
            raise ValueError(f"Prometheus refused {promql!r}: {body}")
        result = json.loads(body)["data"]["result"]
        return [(series["metric"], float(series["value"][1])) for series in result]

    def evaluate(self, promql, **times):
        """At `time`, or from `start` to `end` by `step`, all in milliseconds.

        Gives (labels, {time: value}) pairs. Raises ValueError with any warning.
        """
        route = "query_range" if "step" in times else "query"
        seconds = {key: f"{time / 1000:.3f}" for key, time in times.items()}
        _, body = get(f"{self.url}/api/v1/{route}", {"query": promql, **seconds}, timeout=120)
        reply = json.loads(body)
        if trouble := reply.get("error") or "; ".join(reply.get("warnings", ())):
            raise ValueError(trouble)
        found = [
            (each["metric"], each.get("values") or [each["value"]])
            for each in reply["data"]["result"]
        ]
        return [(labels, {round(t * 1000): float(v) for t, v in pairs}) for labels, pairs in found]

    def value(self, promql):
        found = self.query(promql)
        assert len(found) == 1, f"expected one series from {promql}, found {found}"
        return found[0][1]


def promtool(*arguments, stdin=""):
    """Run promtool, assert that it had no complaint, and return its output."""
    command = [require_program("promtool"), *map(str, arguments)]
    done = subprocess.run(command, input=stdin, capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr
