"""Reads content-named pages from a Redis hash, in replies of bounded size."""

from collections.abc import Iterable
from itertools import islice
from typing import Any

from consumers.state.panes.pages import page_name

_PAGES_A_REPLY = 4  # a name does not tell its page's size, which may be a megabyte
_MOST_REPLIES_A_TRIP = 256
_BYTES_A_TRIP = 4 * 2**20


def read_pages(client: Any, key: str, names: Iterable[bytes]) -> dict[bytes, bytes]:
    """The pages that are there and match their names. It needs no right but HMGET.

    It is not atomic: a save that comes between may have removed some of them.
    """
    pages: dict[bytes, bytes] = {}
    unread, replies = iter(names), 2
    while wanted := list(islice(unread, replies * _PAGES_A_REPLY)):
        trip = client.pipeline(transaction=False)
        for start in range(0, len(wanted), _PAGES_A_REPLY):
            trip.hmget(key, wanted[start : start + _PAGES_A_REPLY])
        found = [page for reply in trip.execute() for page in reply]
        pages |= {
            name: page
            for name, page in zip(wanted, found, strict=True)
            if page is not None and page_name(page) == name
        }
        # Redis buffers a trip's replies, so trips grow only while the pages prove small.
        is_small = sum(len(page) for page in found if page) < _BYTES_A_TRIP / 2
        replies = min(2 * replies, _MOST_REPLIES_A_TRIP) if is_small else max(replies // 2, 1)
    return pages
