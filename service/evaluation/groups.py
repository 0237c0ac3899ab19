"""The groups of patients that a column of `by` makes."""

import numpy as np

from service.arrays import Index
from service.evaluation.policy import Scores
from service.tables import CategoryColumn, Column, NumberColumn
from service.trial.checks.codes import named_like_codes
from service.trial.reader import TableReader
from service.wording import rounded

# A number with more values than this is a measurement, unless its name says that it is a code.
_MOST_CODES = 20
# The label of a smaller group could single a patient out, so it is not stored.
_FEWEST_TO_NAME = 5
SMALL, MISSING = "(small groups)", "(missing)"


def groups(reader: TableReader, name: str, rows: Index, *, coded: bool) -> dict[str, Index]:
    """Each group's places among `rows`. A measurement is cut into quarters."""
    column = reader.column(name, "by", "category" if coded else "auto")
    labelled = _labelled(reader, column, rows)
    codes = labelled.codes[rows]
    counts = np.bincount(codes + 1, minlength=len(labelled.levels) + 1)[1:]
    named = np.flatnonzero(counts >= _FEWEST_TO_NAME)
    found = {labelled.levels[code]: codes == code for code in named}
    found |= {SMALL: (codes >= 0) & ~np.isin(codes, named), MISSING: codes < 0}
    return {label: np.flatnonzero(members) for label, members in found.items() if members.any()}


def within_group(scores: Scores, positions: Index) -> Scores:
    """A group that is one cluster, such as a site, is judged on its own patients as independent."""
    part = scores.take(positions)
    return part if part.averager.n_clusters > 1 else part.clustered(None)


def _labelled(reader: TableReader, column: Column, rows: Index) -> CategoryColumn:
    if not isinstance(column, NumberColumn):
        return column
    seen = column.values[rows][~column.missing[rows]]
    if len(np.unique(seen)) <= _MOST_CODES or named_like_codes(column.name, seen):
        return reader.labels(column.name, "by")
    # Rounded to a hundredth of their spread or so, and so no patient's own value.
    cuts = np.quantile(seen, [0.25, 0.5, 0.75])
    spread = (cuts[-1] - cuts[0]) or seen.std()
    cuts = np.unique(cuts.round(1 - int(np.floor(np.log10(spread)))))
    ends = [rounded(cut, 15) for cut in cuts]
    inner = [f"over {ends[at]}, up to {ends[at + 1]}" for at in range(len(ends) - 1)]
    codes = np.where(column.missing, -1, np.searchsorted(cuts, column.values)).astype(np.int32)
    return CategoryColumn(column.name, codes, (f"up to {ends[0]}", *inner, f"over {ends[-1]}"))
