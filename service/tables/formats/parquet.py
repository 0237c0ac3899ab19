"""Parquet."""

import json
from base64 import b64decode
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from service.tables.cells import Cells, from_arrow
from service.tables.content import Content, Request
from service.tables.size import check_limit
from service.tables.source import Source, open_source


def read_parquet(source: Source, request: Request) -> Content:
    import pyarrow.parquet as pq  # Only the isolated process needs it.

    with open_source(source) as stream:
        metadata = pq.read_metadata(stream)
        groups = [metadata.row_group(index) for index in range(metadata.num_row_groups)]
        request.check_shape(sum(group.num_rows for group in groups), metadata.num_columns)
        chunks = [group.column(i) for group in groups for i in range(group.num_columns)]
        check_limit(sum(chunk.num_values for chunk in chunks), "max_cells", request.limits)
        unpacked = sum(chunk.total_uncompressed_size for chunk in chunks)
        check_limit(unpacked, "max_unpacked_bytes", request.limits)

        # One long string, repeated, is tiny in the file. As a dictionary it stays so until sized.
        paths = [metadata.schema.column(i).path for i in range(metadata.num_columns)]
        file = pq.ParquetFile(stream, metadata=metadata, read_dictionary=paths)
        headers, columns = file.schema_arrow.names, {}
        ranges, categories = _from_pandas(file.schema_arrow, metadata.num_rows)
        categories |= _dictionaries(metadata.metadata or {})
        for position in request.kept(headers):
            name = headers[position]
            column = file.read([name]).column(headers[:position].count(name))
            column.validate(full=True)
            unpacked += sum(map(_repeated_bytes, column.chunks))
            check_limit(unpacked, "max_unpacked_bytes", request.limits)
            if len(column) != metadata.num_rows:
                raise ValueError("A column is shorter than the file says.")
            cells = from_arrow(column, file.schema_arrow.field(position))
            columns[position] = replace(cells, coded=name in categories)
    columns |= dict(enumerate(ranges.values(), len(headers)))
    return Content([*headers, *ranges], columns.__getitem__, range(1, metadata.num_rows + 1))


def _dictionaries(notes: dict[bytes, bytes]) -> set[str]:
    """The columns that Arrow wrote as categories. On reading, it restores only those of text."""
    if b"ARROW:schema" not in notes:
        return set()
    schema = pa.ipc.read_schema(pa.py_buffer(b64decode(notes[b"ARROW:schema"])))
    return {field.name for field in schema if pa.types.is_dictionary(field.type)}


def _from_pandas(schema: pa.Schema, rows: int) -> tuple[dict[str, Cells], set[str]]:
    """What pandas keeps beside the columns: a named index that counts up, and the categories."""
    notes: dict[str, Any] = json.loads((schema.metadata or {}).get(b"pandas", "{}"))
    ranges = {
        str(index["name"]): from_arrow(pa.array(index["start"] + index["step"] * np.arange(rows)))
        for index in notes.get("index_columns", [])
        if isinstance(index, dict)
        and index.get("name") not in (None, *schema.names)
        and len(range(index["start"], index["stop"], index["step"])) == rows
    }
    columns = notes.get("columns", [])
    return ranges, {c.get("field_name") for c in columns if c.get("pandas_type") == "categorical"}


def _repeated_bytes(array: pa.Array) -> int:
    if not pa.types.is_dictionary(array.type) or pa.types.is_primitive(array.type.value_type):
        return 0
    return pc.sum(pc.binary_length(array.dictionary).take(array.indices)).as_py() or 0
