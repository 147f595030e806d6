"""What every quantiles algorithm reports."""

from synopses.answer import Measure

QUANTILE = Measure(
    "quantile", "The value that a share q of the events do not exceed.", ("q",), trend="ranks"
)

DEFAULT_QS = (0.5, 0.9, 0.99)
