"""SPSS, Stata and SAS. The missing codes that a file declares arrive as missing."""

from dataclasses import replace
from functools import partial
from typing import Any

import pyarrow as pa

from service.tables.cells import Cells, from_arrow, from_values
from service.tables.content import Content, Request
from service.tables.source import Source, open_source, size_of

# The rows to read at first from a file that does not state how many it has.
_FIRST_ROWS = 10_000


def _read(function: str, source: Source, request: Request) -> Content:
    import pyreadstat  # Only the isolated process needs it.

    def load(**options: Any) -> tuple[dict[str, Any], Any]:
        with open_source(source) as stream:
            read = getattr(pyreadstat, function)
            data, meta = read(stream, output_format="dict", encoding=encoding, **options)
        return data, meta

    encoding = request.options.encoding
    _, meta = load(metadataonly=True)
    headers = meta.column_names
    request.check_shape(meta.number_rows or 0, len(headers))
    kept = [headers[position] for position in request.kept(headers)]
    most = (meta.number_rows or _FIRST_ROWS) + 1
    while True:
        data, meta = load(usecols=kept, row_limit=most)
        rows = len(data[kept[0]])
        request.check_shape(rows, len(headers))
        if rows < most:
            break
        most *= 4
    columns = {headers.index(name): _cells(data.pop(name), name, meta) for name in kept}
    return Content(headers, columns.__getitem__, range(1, rows + 1))


def _cells(values: Any, name: str, meta: Any) -> Cells:
    cells = from_values(list(values))
    if meta.readstat_variable_types[name] == "float" and cells.text is None:
        cells = from_arrow(pa.array(cells.numbers).cast(pa.float32()))
    return replace(cells, labels=meta.variable_value_labels.get(name, {}))


read_spss = partial(_read, "read_sav")
read_stata = partial(_read, "read_dta")
read_sas = partial(_read, "read_sas7bdat")


def read_xport(source: Source, request: Request) -> Content:
    # The format has no row count, so only this shows that a file was cut short.
    if size_of(source) % 80:
        raise ValueError("A transport file is made of 80-byte records.")
    return _read("read_xport", source, request)
