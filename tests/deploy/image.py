"""The Dockerfile's steps without Docker: a folder stands for the image's root.

A Python of this machine stands for the base image, and only absolute paths change.
"""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

from tests.deploy.files import ROOT

# How this machine reaches its package index.
_KEPT = re.compile(r"PIP_.*|.*_PROXY|SSL_CERT_.*|REQUESTS_CA_BUNDLE", re.IGNORECASE)


def instructions():
    text = re.sub(r"^#.*|\\\n", "", (ROOT / "Dockerfile").read_text(), flags=re.MULTILINE)
    return [line.split(maxsplit=1) for line in text.splitlines() if line]


def copy_context(folder):
    """What .dockerignore lets through: it refuses all, and then names the exceptions."""
    everything, *allowed, unwanted = (ROOT / ".dockerignore").read_text().split()
    assert everything == "*"
    for name in (each.removeprefix("!") for each in allowed):
        _copy(ROOT / name, folder / name, shutil.ignore_patterns(unwanted.removeprefix("**/")))


def _copy(source, target, ignore=None):
    """Keeps modes, but not times."""
    target.parent.mkdir(parents=True, exist_ok=True)
    if source.is_dir():
        shutil.copytree(source, target, ignore=ignore, copy_function=shutil.copy, symlinks=True)
    else:
        shutil.copy(source, target)


class Image:
    """Each stage is built in `root`, and moved aside when the next begins."""

    def __init__(self, folder):
        self.root, self._folder = folder / "root", folder
        self._stage, self._environments = None, {}
        self.user = {}
        copy_context(folder / "context")
        # The system's, for root: its own may lie in a home that the image's user cannot enter.
        python = shutil.which("python3", path=os.defpath) if os.geteuid() == 0 else sys.executable
        (folder / "python").symlink_to(Path(python).resolve())
        for name, arguments in instructions():
            if name not in ("ARG", "EXPOSE", "CMD"):
                getattr(self, f"_{name.lower()}")(arguments)

    def run(self, *arguments):
        """As `docker run` would: the entry point, as the image's user if we may become it."""
        return self._call([*self._program, *map(str, arguments)], self.env, **self.user)

    def path(self, inside):
        return Path(self._local(inside))

    def _call(self, command, env, **user):
        done = subprocess.run(
            command, cwd=self._cwd, env=env, capture_output=True, text=True, **user
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    def _local(self, text):
        return re.sub(r"(?<![^\s=])/(?=\w)", f"{self.root}/", text)

    def _from(self, arguments):
        base, _, name = arguments.partition(" AS ")
        if self._stage:
            self.root.rename(self._folder / self._stage)
        self.root.mkdir()
        fresh = {"PATH": f"{self._folder}:{os.defpath}"}
        self.env = self._environments[name] = dict(self._environments.get(base, fresh))
        self._stage, self._cwd = name, self.root

    def _env(self, arguments):
        for pair in shlex.split(self._local(arguments)):
            name, value = pair.split("=")
            self.env[name] = value.replace("$PATH", self.env["PATH"])

    def _workdir(self, path):
        self._cwd = self.path(path)
        self._cwd.mkdir(parents=True, exist_ok=True)

    def _copy(self, arguments):
        flags = dict(re.findall(r"--(\w+)=(\S+)", arguments))
        *sources, target = arguments.split()[len(flags) :]
        for source in sources:
            origin = self._folder / flags.get("from", "context") / source.lstrip("/")
            copy = self._cwd / self._local(target) / (origin.name if target.endswith("/") else "")
            _copy(origin, copy)
            if "chown" in flags and os.geteuid() == 0:
                subprocess.run(["chown", "-R", flags["chown"], copy], check=True)

    def _run(self, script):
        kept = {name: value for name, value in os.environ.items() if _KEPT.fullmatch(name)}
        self._call(["sh", "-c", self._local(script)], kept | {"HOME": str(Path.home())} | self.env)

    def _user(self, ids):
        user, group = map(int, ids.split(":"))
        assert user != 0
        if os.geteuid() == 0:
            self.user = {"user": user, "group": group, "extra_groups": []}

    def _entrypoint(self, words):
        self._program = re.findall(r'"(.*?)"', words)
