"""A pane's pages with right names and wrong contents: they are refused, or do no harm."""

from contextlib import suppress

import numpy as np

from consumers.state.panes.index import group_ids
from consumers.state.panes.pages import Page, read_pages, write_pages
from consumers.state.panes.pane import Pane
from consumers.state.panes.stored import read_pane, write_pane
from consumers.state.portion import Portion
from synopses import DamagedError, Keys, MergeError
from synopses.common.hashing import draws
from synopses.registry import BUILT_IN
from synopses.tables.lone import native_table
from synopses.testing.streams import converted
from tests.fuzz.mutate import mutated
from tests.fuzz.stored import damaged, laws_of

# One kind stands for all that the adapter holds, whose own loaders are another target.
KINDS = [cls for cls in BUILT_IN if native_table(cls) or cls.kind == "missing"]


def portion_of(laws, labels, size, seed):
    stream, rows = laws.stream(size, seed), np.arange(size)
    columns = [
        draws(0, seed, rows) if each.type == "draw" else converted(each, stream)
        for each in laws.fed().inputs
    ]
    by = [Keys.of(np.random.default_rng(seed + n).zipf(1.3, size) % 200) for n in range(labels)]
    return Portion(columns, group_ids(by, size), by, rows)


def as_in_format_1(pane):
    slots = np.flatnonzero(pane.table.events)
    states = (pane.table.synopsis(slot).state() for slot in slots.tolist())
    return write_pages(list(zip(pane.groups(slots), states, strict=True)))


def harmed(dice, pages):
    runs = list(read_pages(pages))
    at = dice.randrange(len(runs))
    parts, (page, *_) = runs[at]
    instead = dice.choice(
        [[], [page, page], [Page(page.name, mutated(dice, page.data, [page.data]))]]
        if dice.random() < 0.2
        else [write_pages(damaged(dice, parts))]
    )
    return [page for n, (_, own) in enumerate(runs) for page in (instead if n == at else own)]


def fuzz_pages(dice):
    laws, labels, seed = laws_of(dice.choice(KINDS)), dice.randrange(3), 2 * dice.randrange(50)
    whole = Pane(laws.fed(), labels, max_groups=dice.choice([3, 20, 150]))
    whole.update(portion_of(laws, labels, dice.choice([5, 300, 2000]), seed))
    more = portion_of(laws, labels, 300, seed + 2)
    pages = as_in_format_1(whole) if dice.random() < 0.2 else write_pane(whole)
    for _ in range(20):
        try:
            pane = read_pane(whole, harmed(dice, pages))
        except DamagedError:
            continue
        pane.groups(pane.occupied()), pane.lost(pane.ids), pane.table.answers(0.9)
        with suppress(MergeError):  # of more events than can be counted
            merged = read_pane(whole, pages)
            merged.merge(pane)
            merged.capped(2).table.answers(0.9)
            pane.rolled_up(range(labels)[:1], np.arange(len(pane)))
            pane.update(more)
            write_pane(pane)
