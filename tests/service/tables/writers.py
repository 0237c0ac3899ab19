"""Writes a table, given as a list of values for each column, in every format and spelling."""

import csv
import io
import json
import tempfile
from functools import partial
from pathlib import Path

import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pyreadstat
import xlwt

from service.tables import NumberColumn


def values(table, name, kind="auto"):
    """A column read back as plain values."""
    column = table.column(name, field="covariates", kind=kind)
    if isinstance(column, NumberColumn):
        return [None if v != v else v for v in column.values.tolist()]
    levels = [False, True] if column.boolean else column.levels
    return [None if code < 0 else levels[code] for code in column.codes]


def grid(columns):
    return [list(columns), *map(list, zip(*columns.values(), strict=True))]


def records(columns):
    return [dict(zip(columns, row, strict=True)) for row in grid(columns)[1:]]


def delimited(
    columns,
    delimiter=",",
    *,
    mark=".",
    group="",
    missing="",
    above="",
    line_end="\n",
    encoding="utf-8",
    quoting=csv.QUOTE_MINIMAL,
):
    def spelt(value):
        if isinstance(value, bool) or not isinstance(value, int | float):
            return missing if value is None else value
        return f"{value:,}".translate({ord(","): group, ord("."): mark})

    out = io.StringIO()
    out.write(above.replace("\n", line_end))
    writer = csv.writer(out, delimiter=delimiter, lineterminator=line_end, quoting=quoting)
    writer.writerows([spelt(value) for value in row] for row in grid(columns))
    return out.getvalue().encode(encoding)


def xlsx(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    return saved(book)


def xls(columns):
    book = xlwt.Workbook()
    sheet = book.add_sheet("trial")
    for i, row in enumerate(grid(columns)):
        for j, value in enumerate(row):
            sheet.write(i, j, value)
    return saved(book)


def saved(book):
    out = io.BytesIO()
    book.save(out)
    return out.getvalue()


def parquet(columns):
    out = io.BytesIO()
    pq.write_table(pa.table(columns), out)
    return out.getvalue()


def statistical(write, columns, **options):
    # These formats have no booleans.
    plain = {n: [str(v) if isinstance(v, bool) else v for v in c] for n, c in columns.items()}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "trial")
        write(pd.DataFrame(plain), path, **options)
        return path.read_bytes()


def as_json(document):
    return json.dumps(document).encode()


spss = partial(statistical, pyreadstat.write_sav)
stata = partial(statistical, pyreadstat.write_dta)

BINARY_FORMATS = {
    "xlsx": lambda columns: xlsx(trial=grid(columns)),
    "xls": xls,
    "parquet": parquet,
    "spss": spss,
    "spss, compressed": partial(spss, compress=True),
    "stata": stata,
    "sas transport": partial(statistical, pyreadstat.write_xport),
}
JSON_LAYOUTS = {
    "json": lambda columns: as_json(records(columns)),
    "json lines": lambda columns: b"\n".join(map(as_json, records(columns))),
    "json request": lambda columns: as_json({"spec": {"seed": 1}, "rows": records(columns)}),
    "json columns": as_json,
    "json arrays": lambda columns: as_json(grid(columns)),
    "json split": lambda columns: as_json({"columns": list(columns), "data": grid(columns)[1:]}),
    "json by index": lambda columns: as_json({n: dict(enumerate(c)) for n, c in columns.items()}),
}
