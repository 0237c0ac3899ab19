"""Random tables, written in each format and spelling, read back equal."""

import csv
import json

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from service.errors import InputError, LimitError
from service.limits import Limits
from service.spec import ReadOptions
from service.tables import check_json_depth, read_table, table_from_frame, table_from_rows
from tests.service.tables import writers
from tests.service.tables.writers import values

pytestmark = pytest.mark.usefixtures("in_process")
seeded = settings(derandomize=True, database=None, deadline=None, max_examples=20)

LABELS = ["None", "yes", "New York", "Zürich", "a, b", "x; y", 'the "best"', "O'Neil", "a|b"]
CELLS = [
    st.integers(-(10**7), 10**7),
    st.builds(lambda n, places: n / 10**places, st.integers(-(10**8), 10**8), st.integers(1, 5)),
    st.sampled_from(LABELS),
    st.booleans(),
]


@st.composite
def tables(draw):
    rows = draw(st.integers(2, 8))
    columns = {"y": list(range(rows))}  # So that no row is blank.
    for index, cells in enumerate(draw(st.lists(st.sampled_from(CELLS), min_size=1, max_size=5))):
        rest = draw(st.lists(cells | st.none(), min_size=rows - 1, max_size=rows - 1))
        columns[f"x{index}"] = [draw(cells), *rest]
    return columns


spellings = st.fixed_dictionaries(
    {
        "delimiter": st.sampled_from(",;\t|"),
        "missing": st.sampled_from(["", " ", "NA", "N/A", "NaN", "."]),
        "above": st.sampled_from(["", "Trial export\n", "Stress, a pilot\n\n", "\n\n"]),
        "line_end": st.sampled_from(["\n", "\r\n", "\r"]),
        "encoding": st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]),
        "quoting": st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    }
)
notations = st.sampled_from(
    [(".", ""), (".", ","), (".", "'"), (",", ""), (",", "."), (",", "\xa0")]
)


def read_back(table):
    return {name: values(table, name) for name in table.names}


@settings(seeded, max_examples=200)
@given(tables(), spellings, notations, st.booleans())
def test_delimited_text(columns, spelling, notation, named):
    mark, group = notation
    data = writers.delimited(columns, mark=mark, group=group, **spelling)
    table = read_table(data, ReadOptions(decimal=mark), wanted=list(columns) if named else ())
    assert read_back(table) == columns


@settings(seeded, max_examples=200)
@given(
    tables(), st.sampled_from([(",", ".", ""), (",", ".", ","), (";", ",", ""), (";", ",", ".")])
)
def test_an_unstated_decimal_mark_is_read_rightly_or_asked_for(columns, locale):
    delimiter, mark, group = locale
    table = read_table(writers.delimited(columns, delimiter, mark=mark, group=group))
    try:
        assert read_back(table) == columns
    except InputError as error:
        assert error.code == "ambiguous_decimal"


@pytest.mark.parametrize("name", [*writers.BINARY_FORMATS, *writers.JSON_LAYOUTS])
@seeded
@given(columns=tables())
def test_other_formats(name, columns):
    write = (writers.BINARY_FORMATS | writers.JSON_LAYOUTS)[name]
    assert read_back(read_table(write(columns))) == columns


@seeded
@given(tables())
def test_rows_and_frames(columns):
    frame = pd.DataFrame(columns)
    assert read_back(table_from_rows(writers.records(columns))) == columns
    assert read_back(table_from_frame(frame)) == columns
    assert read_back(table_from_frame(frame.convert_dtypes())) == columns
    worded = dict.fromkeys(frame.select_dtypes(exclude=["number", "bool"]), "category")
    assert read_back(table_from_frame(frame.astype(worded))) == columns


def depth(document):
    children = list(document.values()) if isinstance(document, dict) else document
    return 1 + max(map(depth, children), default=0) if isinstance(children, list) else 0


awkward_text = st.text('[]{}"\\a', max_size=6)


@settings(seeded, max_examples=100)
@given(
    st.recursive(
        awkward_text,
        lambda inner: st.lists(inner) | st.dictionaries(awkward_text, inner),
        max_leaves=10,
    )
)
def test_json_depth_ignores_brackets_in_strings(inner):
    document = [[inner]]
    data = json.dumps(document).encode()
    check_json_depth(data, Limits(max_json_depth=depth(document)))
    with pytest.raises(LimitError):
        check_json_depth(data, Limits(max_json_depth=depth(document) - 1))
