"""The ways in: a file of any format, rows, or a data frame."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from service.limits import DEFAULT_LIMITS, Limits
from service.spec import ReadOptions, Spec
from service.tables.content import Request
from service.tables.formats.detection import read_content
from service.tables.formats.frames import read_frame
from service.tables.formats.rows import read_rows
from service.tables.source import Source
from service.tables.table import Table

if TYPE_CHECKING:
    import pandas as pd

NO_OPTIONS = ReadOptions()


def read_table(
    source: Source,
    options: ReadOptions = NO_OPTIONS,
    *,
    wanted: Sequence[str] = (),
    limits: Limits = DEFAULT_LIMITS,
) -> Table:
    """Read a file, telling its format from its content.

    `wanted` names every column that will be asked for. It finds the sheet and the header row,
    and the other columns are not kept.
    """
    return read_file(source, Request(options, limits, wanted))


def read_trial(data: Any, spec: Spec, *, limits: Limits = DEFAULT_LIMITS) -> Table:
    """What a spec needs of a file, a data frame, rows or a table that is already read."""
    if isinstance(data, Table):
        return data
    if isinstance(data, Source):
        return read_table(data, spec, wanted=spec.columns, limits=limits)
    return table_from_frame(data, spec, limits=limits)


def read_file(source: Source, request: Request) -> Table:
    return Table(read_content(source, request), request)


def table_from_rows(
    rows: Sequence[Mapping[str, Any]],
    options: ReadOptions = NO_OPTIONS,
    *,
    limits: Limits = DEFAULT_LIMITS,
) -> Table:
    request = Request(options, limits)
    return Table(read_rows(rows, request), request)


def table_from_frame(
    frame: "pd.DataFrame", options: ReadOptions = NO_OPTIONS, *, limits: Limits = DEFAULT_LIMITS
) -> Table:
    """Columns of floats are shared with the frame, not copied."""
    request = Request(options, limits)
    return Table(read_frame(frame, request), request)
