"""The trial or centre that each patient belongs to, and the covariates that a whole one lacks."""

from dataclasses import dataclass, replace

import numpy as np

from service import tuned
from service.arrays import Index, Mask
from service.errors import LimitError
from service.model import Notice
from service.tables.columns import CategoryColumn, Column, NumberColumn
from service.wording import listed

MOST_STUDIES = 2_000


@dataclass(frozen=True)
class StudyColumn:
    labels: tuple[str, ...]
    codes: Index
    """By row of the table. An unusable row has any."""
    lacking: dict[str, Mask]
    """For a covariate, the studies that have no value of it."""


def read_studies(
    column: CategoryColumn, rows: Index, recorded: list[Column], notices: list[Notice]
) -> StudyColumn | None:
    """`recorded` has the covariates before any was filled. None if all are of one study."""
    present, codes = np.unique(column.codes[rows], return_inverse=True)
    if len(present) > MOST_STUDIES:
        detail = (
            f"{column.name!r} names {len(present):,} studies, and the limit is {MOST_STUDIES:,}. "
            "Group the smallest, or give the column as `cluster`."
        )
        raise LimitError.at("study", "too_many_levels", detail)
    if len(present) < 2:
        return None
    labels, by_row = tuple(column.levels[code] for code in present), np.zeros_like(column.codes)
    by_row[rows] = codes
    lacking = {c.name: own for c in recorded if (own := _lacks(c, column)[present]).any()}
    if lacking:
        parts = (
            f"{name!r} in {listed([labels[at] for at in np.flatnonzero(own)])}"
            for name, own in lacking.items()
        )
        message = (
            f"Some studies have no value of a covariate: {'; '.join(parts)}. They were kept, and "
            "its part is learned from the others. If it steered treatment in such a study, that "
            "study's effect is biased."
        )
        notices.append(Notice.of("study_lacks_covariate", message))
    return StudyColumn(labels, by_row.astype(np.intp), lacking)


def filled_where_lacked(column: Column, study: CategoryColumn) -> Column:
    """A study with no value gets the others' most usual one, and so no spread in it."""
    gaps = column.missing & np.append(_lacks(column, study), False)[study.codes]
    if not gaps.any() or column.missing.all():
        return column
    if isinstance(column, NumberColumn):
        known = column.values[~column.missing]
        usual = known[np.abs(known - known.mean()).argmin()]  # a real value keeps a 0/1 column so
        return replace(column, values=np.where(gaps, usual, column.values))
    usual = np.bincount(column.codes[~column.missing]).argmax()
    return replace(column, codes=np.where(gaps, usual, column.codes).astype(np.int32))


def as_covariate(study: CategoryColumn) -> CategoryColumn:
    """For models of loss and of gaps: a level for each of the largest studies, and one more."""
    sizes = np.bincount(study.codes[~study.missing], minlength=len(study.levels))
    largest = np.argsort(-sizes, kind="stable")[: tuned.MOST_STUDY_LEVELS]
    largest = np.sort(largest[sizes[largest] >= tuned.FEWEST_IN_STUDY_LEVEL])
    level = np.full(len(sizes) + 1, len(largest), dtype=np.int32)
    level[largest] = np.arange(len(largest))
    labels = (*(study.levels[code] for code in largest), "(other studies)")
    return CategoryColumn(study.name, level[study.codes], labels)


def _lacks(column: Column, study: CategoryColumn) -> Mask:
    known = study.codes[~(study.missing | column.missing)]
    lacks: Mask = np.bincount(known, minlength=len(study.levels)) == 0
    return lacks
