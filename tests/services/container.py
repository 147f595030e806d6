"""A Docker container that is handled like a `Process`."""

import functools

from tests.services.waiting import wait_until


@functools.cache
def docker_answers():
    import docker

    try:
        return docker.from_env(timeout=5).ping()
    except (docker.errors.DockerException, OSError):
        return False


class Container:
    """Publishes `port` on loopback under the same number, so it survives a restart."""

    def __init__(self, image, port, *, command=None, env=None):
        from testcontainers.core.container import DockerContainer

        self._image = image
        self._definition = DockerContainer(image, command=command, env=env)
        self._definition.ports[f"{port}/tcp"] = ("127.0.0.1", port)
        self._container = None

    def start(self):
        if self._container is None:
            self._container = self._definition.start().get_wrapped_container()
        else:
            self._container.start()
        return self

    @property
    def running(self):
        self._container.reload()
        return self._container.status in ("running", "paused")

    @property
    def log(self):
        return self._container.logs().decode(errors="replace")

    def wait_for(self, condition, timeout=60, **options):
        return wait_until(condition, timeout, what=self._image, **options)

    def freeze(self):
        self._container.pause()

    def thaw(self):
        self._container.unpause()

    def stop(self):
        self._container.stop()

    def kill(self):
        if self.running:
            self._container.kill()
            self._container.wait()

    def close(self):
        self._definition.stop()
