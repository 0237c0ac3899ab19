"""What is particular to each format other than CSV."""

import datetime

import pyarrow as pa
import pytest

from service.errors import InputError
from service.spec import ReadOptions
from service.tables import read_table
from tests.service.tables import writers
from tests.service.tables.writers import values

pytestmark = pytest.mark.usefixtures("in_process")

WORKBOOK = writers.xlsx(
    Cover=[["The stress trial"], ["See the next sheets"]],
    Codebook=[["variable", "meaning"], ["arm", "treatment"], ["y", "outcome"]],
    Blank=[],
    Data=[
        [],
        [None, "Results"],
        [],
        [None, "arm", "y"],
        [None, "web", 1],
        [],
        [None, "coach", "2"],
    ],
    Old=[["arm", "y"], ["web", 9]],
)


def test_the_first_sheet_with_the_named_columns_is_read():
    table = read_table(WORKBOOK, wanted=["arm", "y"])
    assert values(table, "y") == [1, 2]
    assert [table.row_number(0), table.row_number(1)] == [5, 7]


def test_a_sheet_can_be_named():
    assert values(read_table(WORKBOOK, ReadOptions(sheet="old")), "y") == [9]
    with pytest.raises(InputError, match=r"no sheet 'New'. It has 'Cover'"):
        read_table(WORKBOOK, ReadOptions(sheet="New"))


def test_a_cover_sheet_is_passed_over():
    assert read_table(WORKBOOK).names == ["variable", "meaning"]


@pytest.mark.parametrize("name", ["xlsx", "parquet", "spss", "stata"])
def test_stored_dates_are_not_numbers(name):
    days = [datetime.date(2024, 3, 1), datetime.date(2024, 3, 2)]
    with pytest.raises(InputError, match="a date"):
        values(read_table(writers.BINARY_FORMATS[name]({"x": days, "y": [1, 2]})), "x")


def test_single_precision_keeps_its_short_spelling():
    data = writers.parquet({"x": pa.array([0.1, None], pa.float32())})
    assert values(read_table(data), "x") == [0.1, None]


@pytest.mark.parametrize("write", [writers.spss, writers.stata])
def test_value_labels(write):
    columns = {"arm": [1, 2, 1], "pain": [1, 3, 5], "age": [40, 99, 52], "bmi": [20, 25, 30]}
    labels = {
        "arm": {1: "Web", 2: "Coach"},
        "pain": {1: "none", 5: "worst"},
        "age": {99: "Verweigert"},
        "bmi": {-1: "Refused"},
    }
    data = write(columns, variable_value_labels=labels)
    table = read_table(data)
    assert values(table, "arm") == values(table, "arm", "id") == ["Web", "Coach", "Web"]
    assert values(table, "arm", "number") == [1, 2, 1]
    assert values(table, "bmi") == [20, 25, 30]
    assert not table.notices

    assert values(table, "pain") == [1, 3, 5]
    assert [notice.code for notice in table.notices] == ["partly_labelled"]
    assert values(table, "pain", "category") == ["none", "3", "worst"]

    with pytest.raises(InputError, match=r"labelled 'Verweigert'.*'99' in row 2"):
        values(table, "age")
    assert values(read_table(data, ReadOptions(missing_values=[99])), "age") == [40, None, 52]


def test_declared_missing_codes():
    spss = writers.spss({"x": [1, 98, 99]}, missing_ranges={"x": [{"lo": 98, "hi": 99}]})
    assert values(read_table(spss), "x") == [1, None, None]


@pytest.mark.parametrize(
    ("data", "code"),
    [
        (b'[{"a": 1},\n{"a": }]', "invalid_json"),
        (b'// export\n[{"a": 1}]', "invalid_json"),
        (b'[{"a": ' + b"1" * 5000 + b"}]", "invalid_json"),
        (b'[{"a": 1}, 2]', "invalid_rows"),
        (b'{"a": [1, 2], "b": [1]}', "invalid_rows"),
        (b'[["a", "b"], [1]]', "ragged_row"),
        (b"[]", "empty_table"),
        (b'{"spec": {}, "rows": []}', "empty_table"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_json_that_is_not_a_table(data, code):
    with pytest.raises(InputError) as caught:
        read_table(data)
    assert caught.value.code == code


def test_json_in_utf16_or_with_half_a_surrogate_pair():
    assert values(read_table('[{"x": "é"}]'.encode("utf-16")), "x") == ["é"]
    assert values(read_table(b'[{"x\\ud800": "a\\ud800"}]'), "x?") == ["a?"]
