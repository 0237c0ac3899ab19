"""A file in, a summary of its columns out."""

import io

from pydantic import BaseModel

from app.processes import Ask
from service.limits import Limits
from service.spec import ReadOptions
from service.tables import ColumnSummary, read_table


class Columns(BaseModel):
    n_rows: int
    columns: list[ColumnSummary]


def describe_file(options: ReadOptions, limits: Limits, upload: io.BytesIO, ask: Ask) -> bytes:
    table = read_table(upload.getvalue(), options, limits=limits)
    return Columns(n_rows=table.n_rows, columns=table.describe()).model_dump_json().encode()
