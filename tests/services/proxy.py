"""A proxy on loopback that can lose a reply."""

import contextlib
import socket
import threading


class Proxy:
    """Passes bytes between its own `address` and a port on loopback."""

    def __init__(self, port):
        self.replies_lost = 0
        self._port = port
        self._marker, self._to_lose = None, 0
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._sockets = [self._listener]
        self.address = f"127.0.0.1:{self._listener.getsockname()[1]}"
        threading.Thread(target=self._accept, daemon=True).start()

    def lose_replies(self, count, to):
        """The next requests that hold the bytes `to` arrive, but a hang-up takes their replies."""
        self._marker, self._to_lose = to, count

    def _accept(self):
        with contextlib.suppress(OSError):
            while True:
                client, _ = self._listener.accept()
                server = socket.create_connection(("127.0.0.1", self._port))
                self._sockets += [client, server]
                doomed = threading.Event()
                for pump in (self._requests, self._replies):
                    threading.Thread(
                        target=pump, args=(client, server, doomed), daemon=True
                    ).start()

    def _requests(self, client, server, doomed):
        with contextlib.suppress(OSError):
            while data := client.recv(1 << 16):
                if self._to_lose and self._marker in data:
                    self._to_lose -= 1
                    doomed.set()
                server.sendall(data)
        _hang_up(server)

    def _replies(self, client, server, doomed):
        with contextlib.suppress(OSError):
            while data := server.recv(1 << 16):
                if doomed.is_set():
                    self.replies_lost += 1
                    break
                client.sendall(data)
        _hang_up(client)

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        for each in self._sockets:
            _hang_up(each)
            each.close()


def _hang_up(connection):
    with contextlib.suppress(OSError):
        connection.shutdown(socket.SHUT_RDWR)
