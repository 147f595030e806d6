"""A config file, and the real `synopses` commands run on it."""

import json
import subprocess
import sys
from pathlib import Path

from ruamel.yaml import YAML

from tests.services.http import Metrics, get
from tests.services.ports import free_port
from tests.services.process import Process
from tests.services.topics import unique_name

SYNOPSES = Path(sys.executable).with_name("synopses")

# With group.protocol=consumer the broker sets these, and a client that names them is refused.
_CLASSIC_GROUP = {"session.timeout.ms": 3000, "heartbeat.interval.ms": 300}


class Node(Process):
    """A running `synopses worker`, `serve` or `run`."""

    def __init__(self, command, log_path, **options):
        self.address = f"127.0.0.1:{free_port()}"
        super().__init__([*command, "--listen", self.address], log_path, **options)

    def get(self, path, params=None, headers=None):
        """(status, body as text)."""
        return get(f"http://{self.address}{path}", params, headers)

    def metrics(self):
        return Metrics(self._body("/metrics"))

    def answers(self, **params):
        return json.loads(self._body("/api/v1/answers", params))

    def try_answers(self, **params):
        """(status, body as JSON)."""
        status, body = self.get("/api/v1/answers", params)
        return status, json.loads(body)

    def wait_until_ready(self, timeout=120):
        self.wait_for(lambda: self.get("/readyz")[0] == 200, timeout, ignoring=[OSError])
        return self

    def wait_until_read(self, count, timeout=120, caught_up=True):
        """A server's answers, as soon as they cover `count` messages. More is an error.

        A worker learns only a moment later that it has `caught_up`, which windows wait for.
        """

        def covered():
            answers = self.answers()
            assert answers["read"] >= count, f"read {answers['read']}"
            assert not caught_up or "no worker has caught up" not in str(answers)
            return answers

        what = f"{count} messages to be read"
        answers = self.wait_for(covered, timeout, what=what, ignoring=[OSError], every=0.1)
        assert answers["read"] == count, f"read {answers['read']} of {count} messages"
        return answers

    def _body(self, path, params=None):
        status, body = self.get(path, params)
        assert status == 200, f"GET {path}: {status} {body}"
        return body


class Pipeline:
    """Has a name of its own, so any number can share one Kafka and one Redis."""

    def __init__(self, kafka, redis_url, folder, *, executable=SYNOPSES):
        self.name = unique_name("pipeline")
        self.kafka = kafka
        self.redis_url = redis_url
        self.folder = Path(folder)
        self.path = self.folder / f"{self.name}.yaml"
        self.nodes = []
        self._executable = executable

    def configure(self, *streams, kafka=None, **settings):
        """Write the config. `kafka` adds client properties; a setting of None is left out."""
        client = self.kafka.settings | (kafka or {})
        if client.get("group.protocol") != "consumer":
            client = _CLASSIC_GROUP | client
        config = {
            "name": self.name,
            "kafka": _given(client),
            "redis": self.redis_url,
            "checkpoint_every": "200ms",
            "streams": streams,
        }
        # JSON's round trip leaves plain lists and no shared objects for YAML to alias.
        YAML().dump(json.loads(json.dumps(_given(config | settings))), self.path)
        return self

    def worker(self, *arguments, env=None):
        return self._start("worker", arguments, env)

    def serve(self, *arguments, env=None):
        return self._start("serve", arguments, env)

    def run(self, *arguments, env=None):
        return self._start("run", arguments, env)

    def command(self, name, *arguments, timeout=120, **options):
        """Run `synopses NAME CONFIG ARGUMENTS` to its end; `options` are `subprocess.run`'s."""
        command = [self._executable, name, self.path, *map(str, arguments)]
        return subprocess.run(
            command, capture_output=True, text=True, timeout=timeout, cwd=self.folder, **options
        )

    def json(self, name, *arguments):
        done = self.command(name, *arguments, "--json")
        assert done.returncode == 0, f"synopses {name} exited {done.returncode}: {done.stderr}"
        return json.loads(done.stdout)

    def query(self, *arguments):
        return self.json("query", *arguments)

    def logs(self, tail=4000):
        return "\n".join(f"--- {node.log_path}\n{node.log[-tail:]}" for node in self.nodes)

    def close(self):
        for node in self.nodes:
            node.close()

    def __enter__(self):
        return self

    def __exit__(self, kind, error, traceback):
        self.close()
        if error:
            error.add_note(self.logs())

    def _start(self, role, arguments, env):
        log = self.folder / f"{self.name}-{role}-{len(self.nodes)}.log"
        node = Node([self._executable, role, self.path, *arguments], log, env=env, cwd=self.folder)
        self.nodes.append(node)
        return node.start()


def _given(settings):
    return {key: value for key, value in settings.items() if value is not None}


def find_answers(document, synopsis, measure, window="all", **labels):
    """The entries of an answers document that match; labels not named match anything."""
    wanted = {(key, str(value)) for key, value in labels.items()}
    return [
        answer
        for answer in document["answers"]
        if (answer["synopsis"], answer["measure"], answer["window"]) == (synopsis, measure, window)
        and wanted <= answer["labels"].items()
    ]


def find_answer(document, synopsis, measure, window="all", **labels):
    found = find_answers(document, synopsis, measure, window, **labels)
    assert len(found) == 1, f"expected one {measure} of {synopsis}{labels}, found {found}"
    return found[0]
