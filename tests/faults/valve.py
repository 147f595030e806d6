"""A proxy in front of Redis that can hold a command back, or lose the reply to one."""

import socket
import threading
from contextlib import suppress

from consumers.store import fence

CLAIM, SAVE = fence.CLAIM.encode(), fence.WRITE.encode()


class Valve:
    """Commands are known by some bytes in them. One that was held arrives even if late."""

    def __init__(self, redis_url):
        self.lead_to(redis_url)
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.url = f"redis://127.0.0.1:{self._listener.getsockname()[1]}/0"
        self.holding = threading.Event()  # a command has been held
        self.command = b""  # its first bytes
        self.answered = threading.Event()  # Redis has replied to it
        self.replies_to_lose = 0  # each to a save, and the connection goes with it
        self._held = None
        self._open = threading.Event()
        _spawn(self._accept)

    def lead_to(self, redis_url):
        """For new connections only, as when a DNS name or a Kubernetes Service moves."""
        self._port = int(redis_url.rpartition(":")[2].partition("/")[0])

    def hold(self, *parts):
        """The commands that have all of these bytes in them."""
        for event in (self._open, self.holding, self.answered):
            event.clear()
        self._held = parts

    def release(self):
        self._held = None
        self._open.set()

    def _accept(self):
        with suppress(OSError):
            while True:
                _spawn(self._connect, self._listener.accept()[0])

    def _connect(self, client):
        with client, suppress(OSError), socket.create_connection(("127.0.0.1", self._port)) as to:
            for each in (client, to):
                each.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            fates = set()
            _spawn(self._pass_commands, client, to, fates)
            while reply := to.recv(1 << 16):
                if "held" in fates:
                    self.answered.set()
                if "lost" in fates:
                    break
                client.sendall(reply)
            client.shutdown(socket.SHUT_RDWR)

    def _pass_commands(self, client, server, fates):
        with suppress(OSError):
            while data := client.recv(1 << 16):
                if (held := self._held) and all(part in data for part in held):
                    self.command = data
                    self.holding.set()
                    self._open.wait()
                    fates.add("held")
                if self.replies_to_lose > 0 and SAVE in data:
                    self.replies_to_lose -= 1
                    fates.add("lost")
                server.sendall(data)
        with suppress(OSError):
            server.shutdown(socket.SHUT_WR)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.release()
        with self._listener, suppress(OSError):
            self._listener.shutdown(socket.SHUT_RDWR)


def _spawn(target, *arguments):
    threading.Thread(target=target, args=arguments, daemon=True).start()
