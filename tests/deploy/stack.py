"""The compose file's services as local processes. Only host names, ports and paths change."""

import json
import os
import re
import shlex
import shutil
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

from tests.deploy.files import ROOT, read_yaml, services
from tests.services import SYNOPSES, Process, free_port, missing, require_program, wait_until
from tests.services.jars import kafka_classpath
from tests.services.kafka import has_java

_PORTS = {"kafka": (9092, 9093), "redis": (6379,), "prometheus": (9090,), "events": ()}
_PORTS |= {"dashboards": ()}
_PORTS |= {"worker": (9464,), "server": (9464,)}
_JVM = ["java", "-Xmx384m", "-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC"]


class Stack(ExitStack):
    """Every service but Grafana. `replicas` has each one's containers, by its name."""

    def __init__(self, folder, scale):
        super().__init__()
        self.services = {name: each for name, each in services().items() if name != "grafana"}
        self.replicas = {
            name: [Replica(self, name, folder / f"{name}-{n}") for n in range(scale.get(name, 1))]
            for name in self.services
        }

    def up(self):
        """Starts each service once those that it depends on pass their health checks."""
        for name in sorted(
            self.services, key=lambda n: len(self.services[n].get("depends_on", ()))
        ):
            for other in self.services[name].get("depends_on", ()):
                self.wait_until_healthy(other)
            for replica in self.replicas[name]:
                self.enter_context(replica.start())

    def wait_until_healthy(self, name):
        for replica in self.replicas[name]:
            replica.process.wait_for(replica.is_healthy, 120, every=0.3)

    def written(self, name):
        """A dashboard that Grafana would find in its volume."""
        [replica] = self.replicas["dashboards"]
        assert replica.process.wait(120) == 0, replica.process.log
        return json.loads(Path(replica.local(f"/var/lib/synopses/{name}.json")).read_text())

    def address(self, name):
        return self.replicas[name][0].address

    def wait_for(self, condition):
        return wait_until(condition, 120, every=1)


class Replica:
    def __init__(self, stack, name, folder):
        self._stack, self._name, self._folder = stack, name, folder
        self._service = stack.services[name]
        self.ports = {port: free_port() for port in _PORTS[name]}
        mounts = [volume.split(":") for volume in self._service.get("volumes", ())]
        self._mounts = {target: source for source, target, *_ in mounts}
        self.process = None

    @property
    def address(self):
        return f"127.0.0.1:{next(iter(self.ports.values()))}"

    def local(self, text):
        def replace(found):
            if found["path"]:
                return f"{self._folder}{found['path']}"
            if found["host"]:
                return f"127.0.0.1:{self._stack.replicas[found['host']][0].ports[int(found['at'])]}"
            return str(self.ports.get(int(found["port"]), found["port"]))

        paths, hosts = "|".join(self._mounts) or "(?!)", "|".join(_PORTS)
        pattern = rf"(?<![\w/])(?P<path>{paths})|\b(?P<host>{hosts}):(?P<at>\d+)|\b(?P<port>\d+)\b"
        return re.sub(pattern, replace, text).replace("0.0.0.0", "127.0.0.1")

    def start(self):
        self._folder.mkdir()
        for target, source in self._mounts.items():
            self._mount(source, self._folder / target.lstrip("/"))
        env = {key: self.local(text) for key, text in self._service.get("environment", {}).items()}
        command = self._service.get("command", [])
        words = map(self.local, shlex.split(command) if isinstance(command, str) else command)
        if "build" in self._service:  # as in the image
            env["PATH"] = f"{SYNOPSES.parent}{os.pathsep}{os.defpath}"
        log = self._folder / f"{self._name}.log"
        self.process = Process([*self._entrypoint(env), *words], log, env=env)
        return self.process.start()

    def is_healthy(self):
        _, program, *arguments = self._service["healthcheck"]["test"]
        program = sys.executable if program == "python" else require_program(program)
        check = subprocess.run(
            [program, *map(self.local, arguments)], capture_output=True, timeout=60, env={}
        )
        return check.returncode == 0

    def _mount(self, source, target):
        target.mkdir(parents=True)
        for file in (ROOT / source).iterdir() if source.startswith(".") else ():
            if file.name == "prometheus.yml":
                (target / file.name).write_text(self._without_dns(read_yaml(file)))
            elif file == ROOT / "deploy/prometheus/alerts.yml":
                shutil.copy(file, target)
            else:
                (target / file.name).write_text(self.local(file.read_text()))

    def _without_dns(self, config):
        """Lists the addresses that Docker's resolver would give, each with a pod's name too."""
        for remote in config["remote_read"]:
            remote["url"] = self.local(remote["url"])
        for job in config["scrape_configs"]:
            targets = [
                f"127.0.0.1:{replica.ports[lookup['port']]}"
                for lookup in job.pop("dns_sd_configs")
                for name in lookup["names"]
                for replica in self._stack.replicas[name]
            ]
            job["static_configs"] = [
                {"targets": [each], "labels": {"pod": f"pod-{each[-5:]}"}} for each in targets
            ]
        return json.dumps(config)

    def _entrypoint(self, env):
        """What the service's image puts before its command."""
        if "entrypoint" in self._service:
            return list(map(self.local, self._service["entrypoint"]))
        if "build" in self._service:
            return [SYNOPSES]
        if self._name == "kafka":
            return self._kafka(env)
        return [require_program("prometheus")] if self._name == "prometheus" else []

    def _kafka(self, env):
        """The class that the image uses turns the environment into properties, and formats."""
        if not has_java():
            missing("the compose file's Kafka needs Java 17+ and Maven")
        java, config = [*_JVM, "-cp", kafka_classpath()], self._folder / "config"
        setup = [*java, "kafka.docker.KafkaDockerWrapper", "setup"]
        for kind in ("default", "mounted", "final"):
            (config / kind).mkdir(parents=True)
            setup += [f"--{kind}-configs-dir", config / kind]
        for name in ("server.properties", "log4j2.yaml", "tools-log4j2.yaml"):
            (config / "default" / name).touch()
        with Process(setup, self._folder / "setup.log", env=env).start() as process:
            assert process.wait(120) == 0, process.log
        return [*java, "kafka.Kafka", config / "final/server.properties"]
