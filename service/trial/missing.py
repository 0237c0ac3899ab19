"""Which rows a fit can use."""

from dataclasses import dataclass

import numpy as np

from service.arrays import Mask
from service.errors import InputError, Place
from service.model import Notice
from service.spec import Spec
from service.tables.columns import Column
from service.trial.reader import TableReader


@dataclass(frozen=True)
class Need:
    """A column that must have a value in some rows."""

    column: Column
    rows: Mask | None = None
    """None: in every row."""
    imputable: bool = False


def usable_rows(reader: TableReader, needs: list[Need], spec: Spec) -> Mask:
    gaps: dict[str, Mask] = {}
    usable = np.ones(reader.table.n_rows, dtype=bool)
    for need in needs:
        name, gap = need.column.name, need.column.missing
        if not gap.any():
            continue
        if gap.all():
            detail = f"{name!r} has no values at all. Fill it in, or take it out of the spec."
            raise InputError.at(name, "empty_column", detail)
        if need.rows is not None:
            gap = gap & need.rows
        if gap.any():
            gaps[name] = gaps.get(name, gap) | gap
            if not (need.imputable and spec.missing == "impute"):
                usable &= ~gap
    if gaps and spec.missing == "error":
        raise _error(reader, gaps)
    if not usable.all():
        message = (
            f"{np.count_nonzero(~usable)} of {len(usable)} rows were dropped for missing values: "
            f"{_counts(gaps, ~usable)}. If the gaps depend on the outcome, the rule is biased; "
            "find out why they are there."
        )
        reader.notices.append(Notice(code="rows_dropped", message=message))
    if filled := _counts(gaps, usable):
        message = (
            f"Gaps were filled with the median or the commonest level: {filled}. The intervals "
            "do not allow for that; compare with `missing: drop`."
        )
        reader.notices.append(Notice(code="values_imputed", message=message))
    return usable


def _counts(gaps: dict[str, Mask], among: Mask) -> str:
    counts = {name: np.count_nonzero(gap & among) for name, gap in gaps.items()}
    return ", ".join(f"{count} in {name!r}" for name, count in counts.items() if count)


def _error(reader: TableReader, gaps: dict[str, Mask]) -> InputError:
    places = [
        Place(
            name,
            f"{np.count_nonzero(gap)} missing; the first is in this row.",
            reader.table.row_number(int(gap.argmax())),
        )
        for name, gap in gaps.items()
    ]
    found = ", ".join(
        f"{np.count_nonzero(gap)} in {place.field!r} (first in row {place.row})"
        for place, gap in zip(places, gaps.values(), strict=True)
    )
    detail = (
        f"Values are missing: {found}. Fill them in, or set `missing` to `drop` (leave those rows "
        "out) or `impute` (fill in covariates)."
    )
    return InputError("missing_values", detail, places)
