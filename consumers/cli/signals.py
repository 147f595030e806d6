"""A clean stop on SIGTERM and Ctrl-C."""

import signal
import threading


def stop_on_signals() -> threading.Event:
    """Set by the first signal. The same signal again ends the process at once."""
    stop = threading.Event()

    def handle(number: int, _frame: object) -> None:
        signal.signal(number, signal.SIG_DFL)
        # Not from here: the interrupted code may hold the event's lock.
        threading.Thread(target=stop.set).start()

    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, handle)
    return stop
