"""A file in, a summary of its columns out."""

import io

from pydantic import BaseModel, ConfigDict

from app.processes import Ask
from service.limits import Limits
from service.spec.reading import RowOptions
from service.tables import ColumnSummary, read_table
from service.trial.findings import Finding


class Columns(BaseModel):
    model_config = ConfigDict(use_attribute_docstrings=True)

    n_rows: int
    """After `where` has chosen rows and `id` has joined them."""
    sheets: list[str]
    """A workbook's sheets or a transport file's members, the one that was read first."""
    columns: list[ColumnSummary]
    warnings: list[Finding]
    """What a fit would get wrong, or should be checked first."""


def describe_file(options: RowOptions, limits: Limits, upload: io.BytesIO, ask: Ask) -> bytes:
    from service.trial.survey import survey

    table = read_table(upload.getvalue(), options, limits=limits)
    table, warnings = survey(table, options)
    sheets = list(table.content.sheets)
    answer = Columns(
        n_rows=table.n_rows, sheets=sheets, columns=table.describe(), warnings=warnings
    )
    return answer.model_dump_json().encode()
