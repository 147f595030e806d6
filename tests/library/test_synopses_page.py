import doctest
from pathlib import Path

import msgspec
import pytest

from synopses.registry import BUILT_IN

PAGE = Path(__file__).parents[2] / "docs" / "synopses.md"


def test_the_examples_run():
    result = doctest.testfile(str(PAGE), module_relative=False, encoding="utf-8")
    assert result.attempted
    assert not result.failed


@pytest.mark.parametrize("cls", BUILT_IN)
def test_every_kind_algorithm_setting_and_measure_is_named(cls):
    page = PAGE.read_text(encoding="utf-8")
    names = [cls.kind, cls.algorithm]
    names += [each.name for each in (*cls.measures, *msgspec.structs.fields(cls.Settings))]
    assert [name for name in names if f"`{name}`" not in page and f"`{name}{{" not in page] == []
