"""The laws, one method each."""

import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any, ClassVar

import msgspec
import numpy as np
import pyarrow as pa

from synopses import serial
from synopses.answer import Answer
from synopses.base import Synopsis
from synopses.common.footprint import array_bytes
from synopses.counting import Count
from synopses.errors import DamagedError, MergeError, QuestionError, SettingsError
from synopses.testing.checks import check_form, expect
from synopses.testing.damage import mutations
from synopses.testing.streams import KEY_BYTES, Stream, cut, key, make_stream, recounted
from synopses.testing.trends import check_trends

_BOOKKEEPING = 256  # bytes that `memory()` need not count
_SIZES = (1, 40, 4000)


class Laws:
    """Set `synopsis`, and `settings` small enough that some thousand events fill it.

    Override `stream` or `questions` where the ones made from its declarations do not suit.
    """

    synopsis: ClassVar[type[Synopsis]]
    settings: ClassVar[Mapping[str, Any]] = {}

    def stream(self, size: int, seed: int) -> Stream:
        return make_stream(self.fed(), size, seed)

    def questions(self) -> list[dict[str, object]]:
        names = self.synopsis.question
        return [
            {name: q if name == "q" else key(first + i) for i, name in enumerate(names)}
            for q, first in ((0, 1), (0.25, 2), (0.75, 30), (1, 10**9))
            if names
        ]

    def fed(self, *streams: Stream) -> Synopsis:
        synopsis = self.synopsis(**self.settings)
        for stream in streams:
            synopsis.update(**stream)
        return synopsis

    def said(self, synopsis: Synopsis, confidence: float = 0.99) -> list[Answer]:
        asked = (synopsis.ask(question, confidence=confidence) for question in self.questions())
        return [*synopsis.all_answers(confidence), *(answer for each in asked for answer in each)]

    def _streams(self) -> Iterator[Stream]:
        return (self.stream(size, seed) for size in _SIZES for seed in (0, 1))

    def test_an_empty_synopsis_answers_sensibly(self) -> None:
        empty = self.fed(self.stream(0, 0))
        check_form(empty, self.said(empty))
        expect(empty.answers()[0] == Answer.exact("events", 0), "it has seen no events")
        expect(not empty.items(), "it holds no items")
        expect(empty.guarantee() and empty.memory() > 0, "it states a guarantee and a size")
        empty.merge(empty.empty())
        expect(empty.copy().to_bytes() == self.fed().to_bytes(), "it stays empty")

    def test_answers_use_only_declared_measures_and_labels(self) -> None:
        for stream in self._streams():
            synopsis = self.fed(stream)
            check_form(synopsis, self.said(synopsis))
            series = [(each.measure, *sorted(each.labels.items())) for each in synopsis.answers()]
            expect(len(set(series)) == len(series), "no two answers share measure and labels")
            with suppress(QuestionError):
                check_form(synopsis, synopsis.compare(self.fed(self.stream(500, 2))))

    def test_bytes_round_trip(self) -> None:
        for stream in self._streams():
            synopsis = self.fed(stream)
            loaded = self.synopsis.from_bytes(synopsis.to_bytes())
            expect(loaded.to_bytes() == synopsis.to_bytes(), "loaded, it saves the same bytes")
            expect(self.said(loaded) == self.said(synopsis), "loaded, it gives the same answers")
            expect(loaded.items() == synopsis.items(), "loaded, it holds the same items")

    def test_batch_boundaries_change_nothing(self) -> None:
        for stream in self._streams():
            whole = self.fed(stream).to_bytes()
            for edges in ([1], range(60), range(0, 4000, 37), [1023, 1024, 3999]):
                expect(self.fed(*cut(stream, edges)).to_bytes() == whole, f"cut at {edges}")

    def test_saving_loading_and_asking_in_between_change_nothing(self) -> None:
        for stream in self._streams():
            asked, reloaded = self.fed(), self.fed()
            for piece in cut(stream, [1, 7, 30, 200, 900, 2500]):
                asked.update(**piece)
                self.said(asked), asked.items(), asked.export(), asked.to_bytes()
                reloaded.update(**piece)
                reloaded = self.synopsis.from_bytes(reloaded.to_bytes())
            whole = self.fed(stream).to_bytes()
            expect(asked.to_bytes() == whole, "asking or saving changed the state")
            expect(reloaded.to_bytes() == whole, "loading changed the state")

    def test_lists_numpy_and_arrow_agree(self) -> None:
        stream = self.stream(300, 0)
        lists = {name: column.tolist() for name, column in stream.items()}
        arrow = {name: pa.array(values) for name, values in lists.items()}
        chunked = {name: pa.chunked_array([each[:9], each[9:]]) for name, each in arrow.items()}
        states = {self.fed(each).to_bytes() for each in (stream, lists, arrow, chunked)}
        expect(len(states) == 1, "the type of a column changed the state")

    def test_columns_are_neither_changed_nor_kept(self) -> None:
        for stream in self._streams():
            lent = {name: column.copy() for name, column in stream.items()}
            synopsis = self.fed(lent)
            for name, column in lent.items():
                expect(np.array_equal(column, stream[name]), f"it changed the column {name}")
                column[:] = 1
            expect(synopsis.to_bytes() == self.fed(stream).to_bytes(), "it kept a column")

    def test_merged_answers_keep_their_guarantee(self) -> None:
        missed: list[str] = []
        expected = 0.0
        for seed, edges in enumerate(([], [], [2000], [2000], [1, 30, 600], [3400, 3970, 3999])):
            stream, merged = self.stream(4000, seed), self.fed()
            for piece in cut(stream, edges):
                merged.merge(self.fed(piece))
            expect(merged.events == 4000, "a merge adds the events")
            answers = self.said(merged, confidence=0.999)
            check_form(merged, answers)
            expect(self.said(merged.copy(), 0.999) == answers, "merged, it can be saved")
            for answer, truth in zip(answers, recounted(merged, answers, stream), strict=True):
                if truth is not None and answer.confidence is not None:
                    expected += 1 - answer.confidence
                    if not answer.holds(truth):
                        expect(answer.confidence < 1, f"{answer} misses {truth}")
                        missed.append(f"{answer} misses {truth}")
        expect(len(missed) <= expected + 4 * math.sqrt(expected) + 1, "\n".join(missed))

    def test_true_values_follow_their_declared_trend(self) -> None:
        if any(measure.trend for measure in self.synopsis.measures):
            for seed, (size, absent) in enumerate([(4, 1), (12, 1), (30, 20), (400, 150)] * 3):
                rows = np.random.default_rng(seed).choice(size, absent, replace=False).tolist()
                check_trends(self.fed, self.said, self.stream(size, seed + seed // 4), rows)

    def test_a_merge_leaves_the_other_untouched_and_unshared(self) -> None:
        more = self.stream(500, 4)
        for size in (0, *_SIZES):
            for stream in self._streams():
                merged, other = self.fed(self.stream(size, 2)), self.fed(stream)
                twin = merged.copy()
                twin.merge(other.copy())
                merged.merge(other)
                for each in (merged, twin):
                    each.update(**more)
                expect(other.to_bytes() == self.fed(stream).to_bytes(), "the other changed")
                other.update(**more)
                expect(merged.to_bytes() == twin.to_bytes(), "it differs from a merge of copies")

    def test_unlike_settings_refuse_to_merge_and_like_ones_share_their_state(self) -> None:
        stream = self.stream(1000, 0)
        synopsis = self.fed(stream)
        for other in self._neighbours():
            if type(other) is self.synopsis and other.shape() == synopsis.shape():
                other.update(**stream)
                same = serial.encode(other.state()) == serial.encode(synopsis.state())
                expect(same, f"shape() leaves out a setting that changed the state of {other}")
            else:
                with suppress(MergeError):
                    synopsis.merge(other)
                    raise AssertionError(f"{synopsis} merged with {other}")

    def _neighbours(self) -> Iterator[Synopsis]:
        """Another kind, and this one with each number among its settings changed."""
        if self.synopsis is not Count:
            yield Count()
        for name, value in msgspec.to_builtins(self.fed().settings).items():
            if type(value) in (int, float) or value is None:
                for changed in (7, 0.05) if value is None else (value + 1, value / 2):
                    with suppress(SettingsError):
                        yield self.synopsis(**{**self.settings, name: changed})

    def test_damaged_bytes_are_refused(self) -> None:
        data = self.fed(self.stream(300, 0)).to_bytes()
        for place in np.linspace(0, len(data) - 1, 50).astype(int).tolist():
            flipped = data[:place] + bytes([data[place] ^ 1]) + data[place + 1 :]
            for damaged in (data[:place], flipped):
                with suppress(DamagedError):
                    self.synopsis.from_bytes(damaged)
                    raise AssertionError(f"it loaded bytes that were damaged at {place}")

    def test_a_wrong_state_with_a_right_checksum_is_refused_or_harmless(self) -> None:
        more, random = self.stream(300, 2), np.random.default_rng(0)
        other = self.fed(more)
        for size in (0, 3, 2000):
            synopsis = self.fed(self.stream(size, 0))
            for state in mutations(serial.decode(serial.encode(synopsis.state()), list), random):
                try:
                    loaded = synopsis.restore(state)
                except DamagedError:
                    continue
                self.said(loaded), loaded.items(), loaded.export()
                other.copy().merge(loaded)
                loaded.update(**more)
                loaded.merge(other)
                self.said(loaded), loaded.to_bytes()

    def test_size_stays_within_memory(self) -> None:
        synopsis = self.fed()
        most = synopsis.memory(KEY_BYTES) + _BOOKKEEPING
        for piece in cut(self.stream(20_000, 0), [1, 100, 2000, 2100, 6000]):
            synopsis.update(**piece)
            held, saved = array_bytes(synopsis), len(serial.encode(synopsis.state()))
            expect(max(held, saved) <= most, f"{held:,} bytes held, {saved:,} saved: over {most:,}")


def check_laws(synopsis: type[Synopsis], /, **settings: Any) -> None:
    """Runs every law on a class with these settings. Raises AssertionError."""
    laws = type("Checked", (Laws,), {"synopsis": synopsis, "settings": settings})()
    for name in vars(Laws):
        if name.startswith("test_"):
            getattr(laws, name)()
