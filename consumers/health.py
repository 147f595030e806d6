"""What /healthz and /readyz report."""

import time

from consumers.secrets import redact


class Health:
    """A loop is alive while it keeps beating, and ready while nothing it needs is out of reach."""

    def __init__(self, loop: str, patience: float) -> None:
        self.patience = patience  # seconds
        self._loop = loop
        self._beaten = time.monotonic()
        self._troubles = {"start": f"the {loop} is starting"}

    def beat(self) -> None:
        self._beaten = time.monotonic()

    def report(self, source: str, trouble: str | None) -> None:
        """Sets or clears what is wrong with one thing that the loop needs."""
        if trouble:
            self._troubles[source] = redact(trouble)
        else:
            self._troubles.pop(source, None)

    def stall(self) -> str | None:
        silence = time.monotonic() - self._beaten
        if silence > self.patience and "start" not in self._troubles:
            return f"the {self._loop} has made no progress for {silence:.0f} s"
        return None

    def troubles(self) -> list[str]:
        return list(self._troubles.copy().values())  # other threads report meanwhile
