"""The laws of a table of groups: whatever is done to it, it agrees with lone synopses."""

from collections.abc import Sequence
from itertools import pairwise, permutations
from typing import Any

import numpy as np

from synopses import serial
from synopses.base import Synopsis
from synopses.columns import Column
from synopses.common.hashing import draws
from synopses.compiled import Integers
from synopses.errors import DamagedError
from synopses.serial import Parts
from synopses.tables import GroupTable, new_table
from synopses.tables.lone import native_table
from synopses.testing.checks import check_form, expect
from synopses.testing.damage import mutations
from synopses.testing.laws import Laws
from synopses.testing.streams import converted

_GROUPS = 7
_SHARES = [0.7, 0.2, 0.08, 0.0, 0.015, 0.004, 0.001]  # full, small and empty groups

Columns = Sequence[Column | None]


class Pair:
    """A table, and the lone synopses to which the same is done."""

    def __init__(self, prototype: Synopsis, size: int = _GROUPS) -> None:
        self.table = new_table(prototype)
        self.table.grow(size)
        self.lone = [prototype.empty() for _ in range(size)]

    def update(self, groups: Integers, columns: Columns, edges: Sequence[int] = ()) -> "Pair":
        """The table takes the rows in batches that end at `edges`."""
        for start, end in pairwise([0, *edges, len(groups)]):
            self.table.update(groups[start:end], _rows(columns, slice(start, end)))
        for group, lone in enumerate(self.lone):
            if len(rows := np.flatnonzero(groups == group)):
                lone.absorb(len(rows), _rows(columns, rows))
        return self

    def merge(self, other: "Pair", into: Sequence[int]) -> None:
        self.table.merge(other.table, np.array(into))
        for source, group in zip(other.lone, into, strict=True):
            if group >= 0 and source.events:
                self.lone[group].merge(source)


class TableLaws(Laws):
    """`Laws` and these, which matter most for a class that names a `Table` of its own."""

    def rows(self, size: int, seed: int) -> tuple[Integers, Columns]:
        stream, offsets = self.stream(size, seed), np.arange(size)
        columns = [
            draws(0, seed, offsets) if each.type == "draw" else converted(each, stream)
            for each in self.fed().inputs
        ]
        return np.random.default_rng(seed).choice(_GROUPS, size, p=_SHARES), columns

    def pair(self, size: int, seed: int) -> Pair:
        return Pair(self.fed()).update(*self.rows(size, seed))

    def agree(self, pair: Pair, after: str) -> None:
        table, lone = pair.table, pair.lone
        expect(table.events.tolist() == [each.events for each in lone], f"events after {after}")
        for group, each in enumerate(lone):
            same = table.synopsis(group).to_bytes() == each.to_bytes()
            expect(same, f"the state of group {group} after {after}")

    def test_a_table_answers_and_scores_as_its_groups_do(self) -> None:
        pair = self.pair(3000, 0)
        for question in ({}, *self.questions()[1:3]):
            texts = {name: str(value) for name, value in question.items()}
            found = pair.table.ask(texts, 0.9) if texts else pair.table.answers(0.9)
            for answers, lone in zip(found, pair.lone, strict=True):
                check_form(lone, answers)
                alone = lone.ask(texts, confidence=0.9) if texts else lone.all_answers(0.9)
                expect(answers == alone, f"{answers} in a table, {alone} alone")
            for name in ("events", *(each.name for each in self.synopsis.measures)):
                scores = pair.table.scores(name, 0.9, texts)
                expected = GroupTable.scores(pair.table, name, 0.9, texts)
                expect(np.array_equal(scores, expected, equal_nan=True), f"the scores of {name}")

    def test_a_table_agrees_whatever_the_batches_saves_takes_and_clears(self) -> None:
        for seed in (0, 1):
            pair = Pair(self.fed()).update(*self.rows(3000, seed), [1, 2, 40, 41, 900])
            self.agree(pair, "batches")
            pages = [_saved(pair.table, *span) for span in ((0, 2), (2, 3), (3, _GROUPS))]
            pair.table = new_table(self.fed())
            for page in pages:
                _load(pair.table, page)
            self.agree(pair.update(*self.rows(500, 2 + seed)), "loading")
            order = [5, 0, 3, 1, 6, 2, 4]
            pair.table, pair.lone = pair.table.take(np.array(order)), [pair.lone[i] for i in order]
            pair.table.clear(np.array([1, 2, 5]))
            for group in (1, 2, 5):
                pair.lone[group] = self.fed()
            self.agree(pair.update(*self.rows(2000, 4 + seed)), "taking and clearing")
            appended = new_table(self.fed())
            appended.append([each.copy() for each in pair.lone])
            expect(_saved(appended) == _saved(pair.table), "appended, it saves other bytes")

    def test_tables_merge_as_their_groups_do(self) -> None:
        merged, others = Pair(self.fed()), [self.pair(2000, seed) for seed in range(4)]
        places = [0, 1, 2, 3, 4, 5, 6], [6, 5, 4, 3, 2, 1, 0], [1, -1, 3, 1, 3, 1, 3], [4] * _GROUPS
        for other, into in zip(others, places, strict=True):
            merged.merge(other, into)
            alone = [each.all_answers(0.9) for each in merged.lone]
            expect(merged.table.answers(0.9) == alone, f"the answers after a merge into {into}")
        merged.update(*self.rows(500, 4))
        if native_table(self.synopsis):  # the adapter adopts a state that it merges into nothing
            self.agree(merged, "merges")
        for other in others:
            self.agree(other, "it was merged into another")

    def test_a_table_that_merges_exactly_gives_the_bytes_of_one_pass(self) -> None:
        merged, whole = Pair(self.fed(), 2).table, Pair(self.fed(), 2).table
        if not merged.merges_exactly:
            return
        for seed, size in enumerate((5, 3000, 40, 2, 1500)):
            groups, columns = self.rows(size, seed)
            order = np.argsort(groups, kind="stable")  # the order in which they are merged
            whole.update(groups[order] % 2, _rows(columns, order))
            merged.merge(Pair(self.fed()).update(groups, columns).table, np.arange(_GROUPS) % 2)
            expect(_saved(merged) == _saved(whole), f"after a merge of {size} events")

    def test_a_table_that_merges_in_any_order_gives_the_same_bytes_in_each(self) -> None:
        tables = [self.pair(size, seed).table for seed, size in enumerate((5, 3000, 40, 1500))]
        if not tables[0].merges_in_any_order:
            return
        results, groups = set(), np.arange(_GROUPS)
        for first, *others in permutations(tables):
            merged = first.take(groups)
            for other in others:
                merged.merge(other, groups)
            results.add(_saved(merged))
        expect(len(results) == 1, "the order of merging changed the result")

    def test_a_damaged_table_is_refused_whole_or_harmless(self) -> None:
        more, random = self.rows(100, 2), np.random.default_rng(0)
        other = self.pair(300, 1).table
        for parts in mutations(serial.decode(_saved(self.pair(1000, 0).table), list), random):
            table = other.take(np.arange(2))
            try:
                table.load(Parts(parts))
            except DamagedError:
                expect(_saved(table) == _saved(other, 0, 2), "a refused page changed the table")
                continue
            table.grow(_GROUPS)
            table.answers(0.9), other.take(np.arange(1)).merge(table, np.zeros(len(table), int))
            table.update(*more)
            table.merge(other, np.arange(_GROUPS))
            table.answers(0.9), _saved(table)


def _rows(columns: Columns, rows: Any) -> Columns:
    return [None if column is None else column[rows] for column in columns]


def _saved(table: GroupTable, start: int = 0, stop: int | None = None) -> bytes:
    return serial.encode(list(table.save(start, len(table) if stop is None else stop)))


def _load(table: GroupTable, page: bytes) -> None:
    parts = Parts(serial.decode(page, list))
    table.load(parts)
    parts.finish()
