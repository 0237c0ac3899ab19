"""SPSS, Stata and SAS. The missing codes that a file declares arrive as missing."""

from dataclasses import replace
from functools import partial
from typing import Any

import pyarrow as pa

from service.tables.cells import Cells, from_arrow, from_values
from service.tables.content import Content, Request
from service.tables.formats.damage import reading
from service.tables.source import Source, open_source

# The rows to read at first from a file that does not state how many it has.
_FIRST_ROWS = 10_000


def _read(function: str, format_name: str, source: Source, request: Request) -> Content:
    import pyreadstat  # Slow to load, and most files are in none of its formats.

    def load(**options: Any) -> tuple[dict[str, Any], Any]:
        with open_source(source) as stream:
            read = getattr(pyreadstat, function)
            data, meta = read(stream, output_format="dict", encoding=encoding, **options)
        return data, meta

    encoding = request.options.encoding
    with reading(format_name):
        _, meta = load(metadataonly=True)
        headers = meta.column_names
        request.check_shape(meta.number_rows or 0, len(headers))
        # With no column the rows could not be counted.
        kept = [name for name in headers if request.keeps(name)] or headers[:1]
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


read_spss = partial(_read, "read_sav", "an SPSS file")
read_stata = partial(_read, "read_dta", "a Stata file")
read_sas = partial(_read, "read_sas7bdat", "a SAS file")
read_xport = partial(_read, "read_xport", "a SAS transport file")
