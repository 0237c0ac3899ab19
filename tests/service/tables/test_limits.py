import io
import zipfile

import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from service.errors import InputError, LimitError
from service.limits import Limits
from service.tables import read_table, table_from_frame
from tests.service.tables import writers

pytestmark = pytest.mark.usefixtures("in_process")

COLUMNS = {name: [1, 2, 3, 4] for name in "abc"}
WRITERS = {"csv": writers.delimited} | writers.BINARY_FORMATS | writers.JSON_LAYOUTS


def refusal(data, **limits):
    with pytest.raises(LimitError) as caught:
        read_table(data, limits=Limits(**limits))
    return caught.value


@pytest.mark.parametrize("name", WRITERS)
def test_each_format_is_read_at_the_limits_and_refused_past_them(name):
    data = WRITERS[name](COLUMNS)
    exact = {"max_rows": 4, "max_columns": 3, "max_upload_bytes": len(data)}
    assert read_table(data, limits=Limits(**exact)).n_rows == 4
    for setting, limit in (exact | {"max_cells": 12}).items():
        assert f"PDR_{setting.upper()}" in refusal(data, **{setting: limit - 1}).detail


def test_a_frame_has_the_same_limits():
    with pytest.raises(LimitError):
        table_from_frame(pd.DataFrame(COLUMNS), limits=Limits(max_rows=3))


def test_a_workbook_that_unpacks_too_far():
    data = io.BytesIO(WRITERS["xlsx"](COLUMNS))
    with zipfile.ZipFile(data, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/padding.xml", bytes(5_000_000))
    assert refusal(data.getvalue(), max_unpacked_bytes=10**6).code == "unpacked_too_large"


def test_a_far_cell_counts_only_if_it_holds_a_value():
    book = openpyxl.Workbook()
    for row in writers.grid(COLUMNS):
        book.active.append(row)
    book.active["XFD1048576"].number_format = "0.00"
    assert read_table(writers.saved(book)).n_rows == 4
    book.active["XFD1048576"] = 1
    assert refusal(writers.saved(book)).code == "too_many_cells"


def test_one_long_string_repeated_in_parquet():
    text = pa.DictionaryArray.from_arrays(pa.array([0] * 100_000, pa.int32()), ["x" * 100_000])
    data = io.BytesIO()
    pq.write_table(pa.table({"note": text}), data, store_schema=False, write_statistics=False)
    assert refusal(data.getvalue()).code == "unpacked_too_large"


def test_blank_lines_under_a_wide_header():
    header = ",".join(f"x{n}" for n in range(5000)).encode()
    assert refusal(header + b"\n" * 1_000_000).code == "too_many_cells"


def test_deep_json():
    assert refusal(b"[" * 100_000).code == "json_too_deep"


def test_a_zip_that_is_not_a_workbook():
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
    with pytest.raises(InputError, match="not an xlsx workbook"):
        read_table(data.getvalue())
