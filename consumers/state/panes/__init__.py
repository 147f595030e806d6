"""A pane: one synopsis over one span of time, as a table of named groups."""

from consumers.state.panes.index import group_ids, ids_of
from consumers.state.panes.pane import OVERFLOW, Group, Pane

__all__ = ["OVERFLOW", "Group", "Pane", "group_ids", "ids_of"]
