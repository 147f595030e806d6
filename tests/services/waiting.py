"""Waiting on a condition, with a deadline."""

import inspect
import time


def wait_until(condition, timeout=30, *, what=None, ignoring=(), every=0.05):
    """Call `condition` until it returns something true, and return that.

    A failed `assert` inside it, or an exception in `ignoring`, means "not yet". The last such
    outcome is shown when time runs out, so a condition that asserts explains itself best.
    """
    __tracebackhide__ = True
    deadline = time.monotonic() + timeout
    while True:
        try:
            if outcome := condition():
                return outcome
        except (AssertionError, *ignoring) as error:
            outcome = error
        if time.monotonic() > deadline:
            cause = outcome if isinstance(outcome, Exception) else None
            raise AssertionError(
                f"waited {timeout} s for {what or _source(condition)}; last outcome: {outcome!r}"
            ) from cause
        time.sleep(every)


def _source(condition):
    try:
        return " ".join(inspect.getsource(condition).split())[:200]
    except (OSError, TypeError):
        return repr(condition)
