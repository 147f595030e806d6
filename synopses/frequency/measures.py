"""The measures that several algorithms report."""

from synopses.answer import Measure

FREQUENCY = Measure("frequency", "Events of an item, or the sum of their weights.", ("item",))
