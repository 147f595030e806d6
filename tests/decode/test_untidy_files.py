import pytest

from consumers.decode.files import opening
from tests.decode.reading import MISSING, Rejected, scan


@pytest.fixture
def read(tmp_path):
    def run(content, field, **keys):
        (path := tmp_path / "data").write_text(content)
        return scan(path, {field: "key"}, **keys)[field]

    return run


@pytest.mark.parametrize("delimiter", "\t|")
@pytest.mark.parametrize("rows_before", [0, 40_000])
def test_a_literal_quote_in_a_database_dump_swallows_no_rows(delimiter, rows_before, read):
    queries = ["plain"] * rows_before + ['"best pizza', "shoes", 'tv 55"', '"last']
    content = f"u{delimiter}query\n" + "".join(f"a{delimiter}{query}\n" for query in queries)
    assert read(content, "query") == queries


def test_a_spreadsheets_tsv_may_still_quote_a_line_break(read):
    assert read('u\tq\na\t"two\nlines"\nb\tx\n', "q") == ["two\nlines", "x"]
    assert read('u\tq\na\t"two\nb\tlines"\n', "q", quoting=True) == ["two\nb\tlines"]


def test_quoting_can_be_turned_off_for_any_delimiter(read):
    assert read('u,q\na,"one\nb,two"\n', "q", quoting=False) == ['"one', 'two"']


@pytest.mark.parametrize(
    "content",
    [
        "name,role\nann,admin\nbob,user\ncid,admin\n",
        "name,role\nbob,user\nann,admin\ncid,admin\n",
        "role,2023,2024\nadmin,1,2\nuser,3,4\nguest,5,6\n",
        "role\nadmin\nuser\nadmin\n",
    ],
)
def test_a_value_that_equals_a_fields_name_does_not_make_its_row_the_header(content, read):
    assert read(content, "user", format="csv") == [MISSING] * 3


@pytest.mark.parametrize(
    "preamble", ["Report:,Sales\n", "Printed,2024-01-31\n", "Report,Sales\n\n"]
)
def test_a_header_is_still_found_below_a_preamble_as_wide_as_the_table(preamble, read):
    assert read(f"{preamble}user,role\nann,admin\n", "user") == ["ann"]


def test_a_header_that_columns_renames_is_no_event(read):
    content, keys = "Customer Name,Total Amount\nann,5\n", {"columns": ("u", "amount")}
    assert read(content, "u", **keys) == [Rejected("header_row"), "ann"]
    assert read(content, "u", header=True, **keys) == ["ann"]
    assert read(content, "u", header=False, **keys) == ["Customer Name", "ann"]
    assert read("Name,Town\nann,Ulm\n", "u", header=True, **keys) == ["ann"]
    assert read("bob,NA\nann,5\n", "u", **keys) == ["bob", "ann"]


@pytest.mark.parametrize("zeros", [4, 5000])
def test_a_log_that_starts_with_a_hole_of_zeros_is_read(zeros, read, monkeypatch):
    monkeypatch.setattr(opening, "BLOCK_BYTES", 1000)
    content = "\0" * zeros + "GET /a 1\nGET /a 2\n\0\0\0\0\n"
    found = read(content, "n", format="text", pattern=r"^GET \S+ (?P<n>\d+)")
    assert found == ["1", "2", Rejected("no_match")]


def test_a_row_of_units_belongs_to_the_header_and_an_event_with_a_word_does_not(read):
    assert read("u,kg,price\n,(kg),EUR\nann,5,7\n", "u") == ["ann"]
    assert read("u,kg\nbob,heavy\nann,5\n", "u") == ["bob", "ann"]
    assert read("u,kg\n,NA\nann,5\n", "u") == [MISSING, "ann"]


@pytest.mark.parametrize("above", ["// exported today", "```json"])
def test_a_remark_above_indented_json_costs_no_event(above, read):
    found = read(f'{above}\n[\n {{\n  "u": "a"\n }},\n {{\n  "u": "b"\n }}\n]\n', "u")
    assert [each for each in found if each != Rejected("invalid_json")] == ["a", "b"]
