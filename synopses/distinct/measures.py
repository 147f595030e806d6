"""The measures that several algorithms report."""

from synopses.answer import Measure

DISTINCT = Measure("distinct", "Different items seen.", trend="counts")
