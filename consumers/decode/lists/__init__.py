"""The items of lists as records of their own, whatever the format."""

from consumers.decode.lists.items import items_of, unreadable, within_limit
from consumers.decode.lists.lines import split_lines

__all__ = ["items_of", "split_lines", "unreadable", "within_limit"]
