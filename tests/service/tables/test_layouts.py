"""The layouts and containers that clinical systems export, each giving the clean trial."""

import csv
import datetime
import gzip
import io
import zipfile

import openpyxl
import pandas as pd
import pyarrow as pa
import pyreadstat
import pytest

from service import read_table
from service.errors import ServiceError
from service.limits import Limits
from tests.service.tables.writers import as_json, saved, spss, stata, statistical, values, xlsx
from tests.support.exports import as_csv, checked, digest, patients

pytestmark = pytest.mark.usefixtures("in_process")

CLEAN = patients(60).sort_values(["arm", "region"], ignore_index=True)
NAMES, ROWS, COLUMNS = list(CLEAN), CLEAN.to_numpy().tolist(), CLEAN.to_dict("list")
UPPER = ["subject", "arm", "Baseline", None, None, None, "Outcome"]
LOWER = [None, None, *NAMES[2:]]
UNITS = ["", "", "years", "kg/m²", "", "", "0-100"]
QUESTIONS = [
    "Who?",
    "Which arm?",
    "How old\nare you?",
    "BMI, please",
    "Where?",
    "Diabetes?",
    "Pain",
]
IMPORT_IDS = [f'{{"ImportId":"QID{number}"}}' for number in range(7)]
NUMBERED = CLEAN.rename(index=lambda row: str(row + 1))
DATASET = {"datasetJSONVersion": "1.1.0", "records": 60, "columns": [{"name": n} for n in NAMES]}


def text(rows):
    out = io.StringIO()
    csv.writer(out).writerows(rows)
    return out.getvalue().encode()


def merged():
    """Below a title, and away from the first column."""
    book = openpyxl.Workbook()
    for row in [["A trial"], [], NAMES, *ROWS]:
        book.active.append([None, *row])
    for column, by in (("C", ["arm"]), ("F", ["arm", "region"])):
        for rows in CLEAN.groupby(by).indices.values():
            book.active.merge_cells(f"{column}{rows[0] + 4}:{column}{rows[-1] + 4}")
    return saved(book)


def zipped(files):
    out = io.BytesIO()
    with zipfile.ZipFile(out, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return out.getvalue()


def transport(columns, name="ADSL", version=5):
    return statistical(
        pyreadstat.write_xport, columns, table_name=name, file_format_version=version
    )


def members(version):
    """A second member follows the first without the file's header of three records."""
    return (
        transport({"aeterm": ["rash"]}, "AE", version) + transport(COLUMNS, "ADSL", version)[240:]
    )


FILES = {
    "merged cells": merged,
    "two rows of names": lambda: xlsx(trial=[UPPER, LOWER, *ROWS]),
    "two rows of names in CSV": lambda: text([UPPER, LOWER, *ROWS]),
    "groups above the names": lambda: text([["Patient", "", *UPPER[2:]], NAMES, *ROWS]),
    "R's row names": lambda: NUMBERED.to_csv(
        sep=" ", index_label=False, quoting=csv.QUOTE_NONNUMERIC
    ).encode(),
    "R's row names, unquoted": lambda: NUMBERED.to_csv(sep=" ", index_label=False).encode(),
    "aligned columns": lambda: CLEAN.to_string(index=False).encode(),
    "Dataset-JSON": lambda: as_json(DATASET | {"rows": ROWS}),
    "Dataset-JSON by line": lambda: b"\n".join(map(as_json, [DATASET, *ROWS])),
    "Dataset-JSON 1.0": lambda: as_json(
        {"clinicalData": {"itemGroupData": {"A": {"items": DATASET["columns"], "itemData": ROWS}}}}
    ),
    "two members": lambda: members(5),
    "two members, version 8": lambda: members(8),
    "SPSS portable": lambda: statistical(pyreadstat.write_por, COLUMNS),
    "gzip": lambda: gzip.compress(as_csv(CLEAN)),
    "zip": lambda: zipped({"a/t.csv": as_csv(CLEAN), "__MACOSX/._t": "", "README.txt": "Hello"}),
    "a zipped workbook": lambda: zipped({"t.xlsx": xlsx(trial=[NAMES, *ROWS])}),
}
DESCRIBED = {
    "units": lambda: text([NAMES, UNITS, *ROWS]),
    "dashes for units": lambda: text([NAMES, ["", "", "-", "-", "", "", "-"], *ROWS]),
    "one unit": lambda: text([NAMES, ["", "", "years", "", "", "", ""], *ROWS]),
    "two rows of names, and units": lambda: xlsx(trial=[UPPER, LOWER, UNITS, *ROWS]),
    "Qualtrics": lambda: text([NAMES, QUESTIONS, IMPORT_IDS, *ROWS]),
    "Qualtrics in Excel": lambda: xlsx(trial=[NAMES, QUESTIONS, *ROWS]),
}


@pytest.mark.parametrize("name", FILES | DESCRIBED)
def test_the_file_gives_the_clean_trial(name):
    trial, warnings = checked((FILES | DESCRIBED)[name]())
    assert trial.digest() == digest(CLEAN)
    assert list(warnings) == ["header_rows_skipped"] * (name in DESCRIBED)


def test_a_first_patient_with_words_for_numbers_is_not_taken_for_units():
    first = ["S9999", "active", "unknown", "not done", "NAM", "No", "lost"]
    assert read_table(text([NAMES, first, *ROWS])).n_rows == 61


def test_sheet_picks_a_member_or_a_zipped_file():
    assert read_table(members(5)).content.sheets == ["AE", "ADSL"]
    assert read_table(members(5), {"sheet": "adsl"}).names == NAMES
    two = zipped({"a.csv": "x\n1\n", "b.csv": as_csv(CLEAN)})
    assert read_table(two, {"sheet": "b"}).names == NAMES
    with pytest.raises(ServiceError, match="name one in `sheet`"):
        read_table(two)


@pytest.mark.parametrize("pack", [gzip.compress, lambda data: zipped({"t.csv": data})])
def test_an_archive_is_held_to_the_limit_and_may_be_cut_short(pack):
    with pytest.raises(ServiceError, match="PDR_MAX_UNPACKED_BYTES"):
        read_table(pack(b"x\n" + b"1\n" * 10_000), limits=Limits(max_unpacked_bytes=10_000))
    with pytest.raises(ServiceError, match="cut short"):
        read_table(pack(as_csv(CLEAN))[:300])


@pytest.mark.parametrize("write", [spss, stata, transport])
@pytest.mark.parametrize("encoding", ["latin-1", "ISO-8859-1", "cp1252", "windows_1252", None])
def test_encodings_have_the_same_names_in_every_format(write, encoding):
    file = write({"city": ["QuXbec", "Lyon"]}).replace(b"QuXbec", "Québec".encode("cp1252"))
    assert values(read_table(file, {"encoding": encoding}), "city") == ["Québec", "Lyon"]


SECONDS = {"t": [3600.0, 90_000.0, 176_400.0]}
SPANS = [datetime.timedelta(seconds=seconds) for seconds in SECONDS["t"]]
DURATIONS = {
    "SPSS": lambda: spss(SECONDS, variable_format={"t": "TIME8"}),
    "SAS": lambda: statistical(pyreadstat.write_xport, SECONDS, variable_format={"t": "TIME8."}),
    "Excel": lambda: xlsx(trial=[["t"], *zip(SPANS)]),
    "pandas": lambda: pd.DataFrame({"t": SPANS}),
    "Arrow": lambda: pa.table({"t": SPANS}),
}


@pytest.mark.parametrize("name", DURATIONS)
def test_a_duration_is_a_number_of_hours(name):
    table = read_table(DURATIONS[name]())
    assert (values(table, "t"), table.describe()[0].unit) == ([1, 25, 49], "hours")


MONTHS = {
    "Stata": lambda: stata({"t": [721.0]}, variable_format={"t": "%tm"}),
    "SPSS": lambda: spss({"t": [13_799_894_400.0]}, variable_format={"t": "MOYR8"}),
    "SAS": lambda: statistical(
        pyreadstat.write_xport, {"t": [21_946.0]}, variable_format={"t": "MONYY7."}
    ),
    "Parquet": lambda: pd.DataFrame({"t": [pd.Period("2020-02")]}).to_parquet(),
}


@pytest.mark.parametrize("name", MONTHS)
def test_a_month_is_a_date(name):
    (column,) = read_table(MONTHS[name]()).describe()
    assert (column.kind, column.levels[0][:10]) == ("date", "2020-02-01")


def test_a_named_range_index_is_kept():
    file = pd.DataFrame({"x": [1, 2]}, pd.RangeIndex(101, 105, 2, name="pid")).to_parquet()
    assert values(read_table(file), "pid") == [101, 103]


def test_the_ids_of_a_long_file_are_counted_in_full():
    ids = [f"P{number}" for number in range(30_000)]
    data = {"code": [*ids, "NA", None, "p7"], "ward": [f"W{n % 90}" for n in range(30_003)]}
    found = [(c.kind, c.distinct, c.missing) for c in read_table(data).describe()]
    assert found == [("id", 30_000, 2), ("category", 90, 0)]


def test_a_note_with_as_many_commas_as_a_row_is_no_stray_quote():
    note = "a, b, c, d, e, f, g, h\nand more"
    assert read_table(as_csv(CLEAN.assign(note=[note, *["-"] * 59]))).n_rows == 60
