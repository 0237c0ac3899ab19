"""Which rows a fit can use."""

from dataclasses import dataclass

import numpy as np

from service.arrays import Mask
from service.errors import InputError, Place
from service.model import Notice
from service.spec import Spec
from service.tables.columns import CategoryColumn, Column
from service.trial.gaps import false_gaps, gap_word
from service.trial.reader import TableReader

# With more of a column missing, the result rests more on the imputation model than on its values.
_HEAVY_SHARE = 0.5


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
    gappy = {need.column.name: need for need in needs if need.column.name in gaps}
    doubts = [f for need in gappy.values() if (f := false_gaps(reader.table, need.column))]
    fillable = [name for name, need in gappy.items() if need.imputable]
    heavy = [name for name in fillable if gaps[name].mean() > _HEAVY_SHARE]
    lost = spec.outcome in gaps and not spec.dropout and not spec.stages
    keep_them = " To keep patients with no outcome, set `dropout` to {}." if lost else ""
    if spec.outcome in gaps and spec.outcome_family.timed:
        keep_them += (
            f" A patient with no event needs a value of {spec.outcome!r} too, for when they were "
            "last seen. If those are the gaps, fill them in: any other remedy overstates the risk."
        )
    if gaps and spec.missing == "error":
        advice = [doubt.message for doubt in doubts] or _hints(reader, list(gappy.values()))
        remedy = "fill them in, or set `missing` to `drop` (leave those rows out)"
        if fillable and not doubts and not heavy:
            remedy += " or `impute` (fill in covariates)"
        remedy = f"Otherwise {remedy}" if advice else remedy.capitalize()
        raise _error(reader, gaps, " ".join([*advice, f"{remedy}.{keep_them}"]))
    done = "filled in" if spec.missing == "impute" else "dropped"
    for doubt in doubts:
        message = f"{doubt.message} As it is, such rows were {done}, which distorts the rule."
        reader.notices.append(Notice.of(doubt.code, message, exception=True))
    if heavy and spec.missing == "impute":
        shares = ", ".join(f"{gaps[name].mean():.0%} of {name!r}" for name in heavy)
        message = (
            f"Most values were imputed: {shares}. What the model says of such a column rests on "
            "the imputation model being right. Supply more values, or compare with `missing: drop`."
        )
        reader.notices.append(Notice.of("heavy_imputation", message))
    if not usable.all():
        message = (
            f"{np.count_nonzero(~usable)} of {len(usable)} rows were dropped for missing values: "
            f"{_counts(gaps, ~usable)}. If the gaps depend on the outcome, the rule is biased; "
            f"find out why they are there.{keep_them}"
        )
        reader.notices.append(Notice.of("rows_dropped", message))
    if filled := _counts(gaps, usable):
        message = (
            f"Gaps were filled by multiple imputation: {filled}. The intervals allow for that. It "
            "assumes that whether a value is missing does not depend on the value itself, given "
            "the other covariates, the arm and the outcome."
        )
        reader.notices.append(Notice.of("values_imputed", message))
    return usable


def _counts(gaps: dict[str, Mask], among: Mask) -> str:
    counts = {name: np.count_nonzero(gap & among) for name, gap in gaps.items()}
    return ", ".join(f"{count} in {name!r}" for name, count in counts.items() if count)


def _hints(reader: TableReader, needs: list[Need]) -> list[str]:
    """With no sign either way, a word such as NA may still be a label."""
    labelled = (need.column for need in needs if isinstance(need.column, CategoryColumn))
    words = {column.name: gap_word(reader.table, column) for column in labelled}
    hints = [
        f"If {w!r} is a category of {n!r}, list it in `not_missing`." for n, w in words.items() if w
    ]
    return hints[:1]


def _error(reader: TableReader, gaps: dict[str, Mask], remedy: str) -> InputError:
    places = [
        Place(
            name,
            f"{np.count_nonzero(gap)} missing; the first is in this row.",
            reader.table.row_number(int(gap.argmax()), name),
        )
        for name, gap in gaps.items()
    ]
    found = ", ".join(
        f"{np.count_nonzero(gap)} in {place.field!r} (first in row {place.row})"
        for place, gap in zip(places, gaps.values(), strict=True)
    )
    return InputError("missing_values", f"Values are missing: {found}. {remedy}", places)
