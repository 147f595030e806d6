"""Each law catches the mistake that it is there for."""

import pytest

from synopses import Answer, Measure, Settings, Synopsis
from synopses.columns import NUMBER
from synopses.testing import Laws, check_laws


class Largest(Synopsis):
    kind, algorithm = "largest", "exact"
    inputs = (NUMBER,)
    measures = (Measure("largest", "The largest magnitudes.", trend="rises"),)

    class Settings(Settings, frozen=True):
        size: int = 3

    def _clear(self):
        self.kept = []

    def _update(self, numbers):
        self.kept[:] = sorted([*self.kept, *abs(numbers).tolist()])[-self.settings.size :]

    def _merge(self, other):
        self.kept = sorted(self.kept + other.kept)[-self.settings.size :]

    def _answers(self, confidence):
        yield Answer.exact("largest", max(self.kept, default=None))

    def _save(self):
        return len(self.kept), *self.kept

    def _load(self, parts):
        self.kept = [parts.number() for _ in range(parts.integer(most=self.settings.size))]

    def guarantee(self, confidence=0.99):
        return "exact"

    def memory(self, key_bytes=32):
        return 9 * self.settings.size

    def recount(self, answers):
        return Recount()


class Recount(list):
    def update(self, numbers):
        self.extend(abs(numbers).tolist())

    def exact(self, answer):
        return max(self) if answer.measure == "largest" else None


def test_a_sound_plug_in_passes():
    check_laws(Largest, size=5)


def shares_its_list(self, other):
    if self.kept:
        Largest._merge(self, other)
    else:
        self.kept = other.kept


def changes_its_column(self, numbers):
    numbers[:] = abs(numbers)
    Largest._update(self, numbers)


def forgets_when_asked(self, confidence):
    del self.kept[:-1]
    return ()


def trusts_its_length(self):
    return [self.kept[0]] if self.events else []


@pytest.mark.parametrize(
    ("law", "method", "mistake"),
    [
        ("empty", "_answers", lambda self, _: [Answer.exact("largest", float("nan"))]),
        ("only_declared", "_answers", lambda self, _: [Answer.exact("biggest", 1)]),
        ("only_declared", "_answers", lambda self, _: [Answer("largest", 3, 1, 2, 1.0)]),
        ("only_declared", "_answers", lambda self, _: [Answer.exact("largest", 1, {"of": "all"})]),
        ("round_trip", "_save", lambda self: (0,)),
        ("boundaries", "_update", lambda self, numbers: self.kept.append(float(numbers[0]))),
        ("in_between", "_answers", forgets_when_asked),
        ("neither_changed", "_update", changes_its_column),
        ("guarantee", "_merge", lambda self, other: setattr(self, "kept", other.kept[:1])),
        ("trend", "measures", (Measure("largest", "", trend="falls"),)),
        ("trend", "measures", (Measure("largest", "", trend="counts"),)),
        ("unshared", "_merge", shares_its_list),
        ("unlike_settings", "shape", lambda self: {}),
        ("right_checksum", "items", trusts_its_length),
        ("within_memory", "_update", lambda self, numbers: self.kept.extend(numbers.tolist())),
    ],
)
def test_a_law_catches_its_mistake(law, method, mistake):
    laws = Laws()
    laws.synopsis = type("Flawed", (Largest,), {method: mistake})
    (name,) = (name for name in vars(Laws) if law in name)
    with pytest.raises((AssertionError, IndexError)):
        getattr(laws, name)()
