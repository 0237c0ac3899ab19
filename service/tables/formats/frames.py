"""A data frame, as a notebook has it: pandas, polars, Arrow, or any that Arrow can take."""

from dataclasses import replace
from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from service.errors import InputError
from service.tables.cells import LARGEST_EXACT, Cells, Floats, from_arrow, from_values
from service.tables.content import Content, Request

if TYPE_CHECKING:
    import pandas as pd

_SMALL_CELLS = 100_000


def read_frame(frame: Any, request: Request) -> Content:
    if hasattr(type(frame), "iloc") and frame.ndim == 2:
        return _read_pandas(frame, request)
    if hasattr(type(frame), "collect"):  # A lazy frame of polars.
        frame = frame.collect()
    try:
        table = pa.table(frame)
    except (TypeError, ValueError, pa.ArrowException):
        detail = (
            f"A {type(frame).__name__} is not a table. Give a file's path or bytes, a list of "
            "rows, or a pandas, polars or Arrow table."
        )
        raise InputError.at("file", "unsupported_format", detail) from None
    request.check_shape(*table.shape)
    return Content(
        table.column_names,
        lambda at: from_arrow(table[at], table.field(at)),
        range(1, len(table) + 1),
    )


def _read_pandas(frame: "pd.DataFrame", request: Request) -> Content:
    request.check_shape(*frame.shape)
    labels = frame.columns.tolist()
    unique = frame.columns.is_unique
    # A named index is a column that was moved there, such as the patient's id.
    levels = [name for name in frame.index.names if isinstance(name, str) and name not in labels]

    numbers = _all_numbers(frame)

    @cache
    def cells(position: int) -> Cells:
        if position >= len(labels):
            return _cells(frame.index.get_level_values(levels[position - len(labels)]).to_series())
        if numbers is not None:
            return Cells(numbers[position])
        # By label is twice as fast as by position.
        return _cells(frame[labels[position]] if unique else frame.iloc[:, position])

    return Content([str(label) for label in (*labels, *levels)], cells, range(1, len(frame) + 1))


def _all_numbers(frame: "pd.DataFrame") -> Floats | None:
    """Columns by rows, for a small frame of plain numbers: a copy is faster than many lookups."""
    if frame.size > _SMALL_CELLS or not all(
        isinstance(dtype, np.dtype) and dtype.kind in "fiu" for dtype in frame.dtypes.tolist()
    ):
        return None
    numbers = np.ascontiguousarray(frame.to_numpy(np.float64).T)
    return None if (np.abs(numbers) >= LARGEST_EXACT).any() else numbers


def _cells(series: "pd.Series[Any]") -> Cells:
    dtype = series.dtype
    if dtype.kind == "O":
        if dtype.name.startswith("period"):
            return _cells(series.dt.to_timestamp())
        if dtype.name in ("str", "string"):
            return from_arrow(pa.array(series))
        if dtype.name == "category":
            # A code of -1 becomes an empty cell.
            levels = _cells(series.cat.categories.to_series())
            return replace(levels.take(np.asarray(series.cat.codes, np.intp)), coded=True)
    values = series.to_numpy()
    kind = values.dtype.kind
    # pandas gives whole numbers with gaps as floats, which may have lost digits.
    if dtype.kind == kind == "f" or (kind in "iuf" and not (np.abs(values) >= LARGEST_EXACT).any()):
        return Cells(values.astype(np.float64, copy=False))
    if dtype.kind in "bMm":
        return from_arrow(pa.array(series))
    return from_values(series.astype(object).where(series.notna(), None).tolist())
