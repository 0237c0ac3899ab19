"""A pandas data frame, as a notebook has it."""

from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa

from service.tables.cells import LARGEST_EXACT, Cells, from_arrow, from_values
from service.tables.content import Content, Request

if TYPE_CHECKING:
    import pandas as pd


def read_frame(frame: "pd.DataFrame", request: Request) -> Content:
    request.check_shape(*frame.shape)
    labels = frame.columns.tolist()
    unique = frame.columns.is_unique

    def cells(position: int) -> Cells:
        # By label is twice as fast as by position.
        series = frame[labels[position]] if unique else frame.iloc[:, position]
        values = series.to_numpy()
        kind = values.dtype.kind
        # pandas gives whole numbers with gaps as floats, which may have lost digits.
        if series.dtype.kind == kind == "f" or (
            kind in "iuf" and not (np.abs(values) >= LARGEST_EXACT).any()
        ):
            return Cells(values.astype(np.float64, copy=False))
        if series.dtype.kind in "bM" or series.dtype.name in ("str", "string"):
            return from_arrow(pa.array(series))
        return from_values(series.astype(object).where(series.notna(), None).tolist())

    return Content([str(label) for label in labels], cells, range(1, len(frame) + 1))
