"""What a column is taken to be, and when it is refused."""

import datetime

import numpy as np
import pandas as pd
import pytest

from service.errors import InputError, LimitError
from service.limits import Limits
from service.spec import ReadOptions
from service.tables import read_table, table_from_frame, table_from_rows
from tests.service.tables import writers
from tests.service.tables.writers import values


def table(cells, name="x", **options):
    return table_from_rows([{name: cell} for cell in cells], ReadOptions(**options))


def refusal(cells, name="x", kind="auto", **options):
    with pytest.raises(InputError) as caught:
        values(table(cells, name, **options), name, kind)
    return caught.value


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        ([" 22 ", 3, "1e3", "+4", "−5", "２２", ".5"], [22, 3, 1000, 4, -5, 22, 0.5]),
        (["1,234.5", "2,000"], [1234.5, 2000]),
        (["1.234,5", "2.000"], [1234.5, 2000]),
        (["1 234,5", "1'000", "12,34,567"], [1234.5, 1000, 1234567]),
        (["1,234", "0,5"], [1.234, 0.5]),
        (["1.234", "2.345"], [1.234, 2.345]),
        (["", " ", "NA", "n/a", "NaN", ".", None, "1"], [*[None] * 7, 1]),
        (["None", "NA", "statin"], ["None", None, "statin"]),
        (["TRUE", False, "true", 0], [True, False, True, False]),
        (["10 mg", "20 mg", "placebo"], ["10 mg", "20 mg", "placebo"]),
        (["<18", "18-65", ">65"], ["<18", "18-65", ">65"]),
    ],
)
def test_values(cells, expected):
    assert values(table(cells), "x") == expected


def test_missing_codes_match_by_value():
    read = table([-99, "-99.0", "Refused ", 5], missing_values=[-99, "refused"])
    assert values(read, "x") == [None, None, None, 5]
    assert values(read, "x", "category") == [None, None, None, "5"]


@pytest.mark.parametrize("count", [2, 200])
def test_an_ambiguous_mark_needs_the_option_or_evidence(count):
    cells = [f"1,{index + 100}" for index in range(count)]
    error = refusal(cells)
    assert (error.code, error.places[0].row) == ("ambiguous_decimal", 1)
    assert "`decimal`" in error.detail
    assert values(table(cells, decimal=","), "x")[0] == 1.1
    assert values(table(cells, decimal="."), "x")[0] == 1100
    for other, expected in (("0.5", 1100), ("0,5", 1.1)):
        assert values(table_from_rows([{"x": c, "z": other} for c in cells]), "x")[0] == expected


@pytest.mark.parametrize(
    "data",
    [
        b"x;y\n1.234;1\n2.345;2\n",
        b"x\ty\n950\t1\n" + b"".join(b"%d.200\t1\n" % n for n in range(1, 7)),
    ],
)
def test_points_that_may_be_thousands_are_not_assumed(data):
    with pytest.raises(InputError, match="`decimal`"):
        values(read_table(data), "x")


def test_a_stated_decimal_mark_is_not_overruled():
    assert refusal(["1,5", "2,5", "3.5"], decimal=",").places[0].row == 3


def test_both_marks_in_one_file_are_reported():
    read = table(["1.5", "2,5"])
    assert values(read, "x") == [1.5, 2.5]
    assert [notice.code for notice in read.notices] == ["mixed_decimal_marks"]


def test_stray_entries_are_shown_with_their_rows():
    error = refusal([1, 2, "<5", 4, "12 kg", 6])
    assert error.code == "not_a_number"
    assert "'<5' in row 3, '12 kg' in row 5" in error.detail
    assert [(place.field, place.row) for place in error.places] == [
        ("covariates", 3),
        ("covariates", 5),
    ]


@pytest.mark.parametrize(
    ("cells", "name", "code"),
    [
        (["<5"] * 9 + [7], "x", "not_a_number"),
        ([f"{n} kg" for n in range(60, 80)] * 3, "x", "not_a_number"),
        ([*range(100), "0x10"], "x", "not_a_number"),
        ([1, 2, "10²"], "x", "not_a_number"),
        ([1, float("inf")], "x", "not_finite"),
        ([1, 10**400], "x", "not_finite"),
        ([[1], [2]], "x", "nested_value"),
        ([f"P{n:03}" for n in range(30)], "x", "id_column"),
        (range(30), "patient_id", "id_column"),
        (range(30), "SubjectID", "id_column"),
        ([f"felt better on day {n}" for n in range(30)], "x", "free_text_column"),
        (["2024-03-01", "2024-03-02"], "x", "date_column"),
        (["31/01/2024", "1/2/24 10:30"], "x", "date_column"),
        (["31 Jan 2024", "01FEB2024"], "x", "date_column"),
        ([datetime.date(2024, 3, 1)], "x", "date_column"),
    ],
)
def test_columns_that_are_not_covariates(cells, name, code):
    assert refusal(cells, name).code == code


@pytest.mark.parametrize("name", ["age", "lipid", "COVID"])
def test_distinct_whole_numbers_alone_are_not_an_id(name):
    assert values(table(range(30), name), name) == list(range(30))


def test_spellings_are_one_level_whatever_the_row_order():
    cells = ["No ", "no", "NO", "no", "e\u0301", "É", "b"]
    for order in cells, cells[::-1]:
        assert table(order).column("X", field="f").levels == ("b", "no", "É")


def test_labels_that_nearly_match_are_reported():
    for cells, codes in ((["web", "web."], ["similar_labels"]), (["A+", "A-", "A"], [])):
        read = table(cells)
        assert values(read, "x") == cells
        assert [notice.code for notice in read.notices] == codes


@pytest.mark.parametrize(
    ("cells", "levels"),
    [
        ([10, "2.0", 2, "0,50"], ("0.5", "2", "10")),
        (["1.1", "1.10"], ("1.1", "1.10")),
        (["007", "012"], ("007", "012")),
        ([1, "3a"], ("1", "3a")),
    ],
)
def test_codes_as_categories(cells, levels):
    assert table(cells).column("x", field="f", kind="category").levels == levels


def test_a_number_is_demanded():
    assert values(table([True, False, None]), "x", "number") == [1, 0, None]
    assert refusal(["a", "b"], kind="number").code == "not_a_number"


def test_only_ids_escape_the_level_limit_and_long_ones_stay_distinct():
    ids = [2**60 + n for n in range(5)]
    limits = Limits(max_levels=3)
    for read in (
        table_from_rows([{"x": n} for n in ids], limits=limits),
        table_from_frame(pd.DataFrame({"x": ids}), limits=limits),
        read_table(writers.delimited({"x": ids}), limits=limits),
    ):
        assert values(read, "x", "id") == [str(n) for n in ids]
        with pytest.raises(LimitError, match="PDR_MAX_LEVELS"):
            values(read, "x", "category")


def test_a_frame_of_floats_is_not_copied():
    frame = pd.DataFrame({"x": [0.5, 1.5]})
    assert np.shares_memory(table_from_frame(frame).column("x", field="f").values, frame["x"])


def test_spellings_of_a_key_are_one_column_unless_a_row_has_both():
    assert values(table_from_rows([{"Age": 1}, {"age ": 2}, {}]), "age") == [1, 2, None]
    for read in table_from_rows([{"Age": 1, "age": 2}]), read_table(b'[{"age": 1, "age": 2}]'):
        with pytest.raises(InputError, match="each named"):
            values(read, "age")


def test_describe():
    columns = {
        "id": [f"P{n}" for n in range(30)],
        "age": [None, *range(29)],
        "arm": ["b", "a"] * 15,
        "smoker": [True, False] * 15,
        "seen": ["2024-01-01"] * 30,
        "crp": ["<5", *range(29)],
        "blank": [None] * 30,
    }
    summaries = read_table(writers.delimited(columns)).describe()
    assert [(s.kind, s.missing, s.distinct, bool(s.problem)) for s in summaries] == [
        ("id", 0, 30, True),
        ("number", 1, 29, False),
        ("category", 0, 2, False),
        ("boolean", 0, 2, False),
        ("date", 0, 1, True),
        ("mixed", 0, 30, True),
        ("empty", 30, 0, True),
    ]
    assert [s.levels for s in summaries[:3]] == [None, None, ["a", "b"]]
