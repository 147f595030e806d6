"""The items of lists as records of their own, whatever the format."""

from consumers.decode.lists.items import items_of, no_lists
from consumers.decode.lists.lines import split_lines
from consumers.decode.lists.merging import joined, merged

__all__ = ["items_of", "joined", "merged", "no_lists", "split_lines"]
