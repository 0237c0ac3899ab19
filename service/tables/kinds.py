"""What a column really holds, where it only looks like a category or like numbers.

It may be ids, dates, notes or spoilt numbers, or have value labels that stand for no answer.
"""

import re
import unicodedata
from collections.abc import Mapping
from typing import Literal

import numpy as np

from service.labels import label_key
from service.tables.cells import Floats
from service.tables.columns import CategoryColumn
from service.values import plain_number

Impostor = Literal["id", "text", "date", "mixed"]

# With fewer distinct values than this, that they never repeat is no sign of an id.
_FEW = 10

_ID_NAME = re.compile(
    r"(?i:(?:.*[\W_])?(?:id|mrn|uuid|identifier)|id[\W_].*|unnamed: 0|rownames?|u?subjid|seqn|pid"
    r"|(?:patient|pat|pt|subject|subj|participant|record|case|person|study|row)"
    r"[\W_]?(?:id|no|nr|num|number)?\.?)|.*[a-z]I[Dd]"
)
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_TIME = r"\d{1,2}:\d\d(?::\d\d(?:\.\d+)?)? ?(?:[ap]m|z|utc|[+-]\d\d:?\d\d)?"
DATE = re.compile(
    r"(?:-?\d+ days?(?=,? \d+:)|\d{4}([-/.])\d\d?\1\d\d?|\d\d?([-/.])\d\d?\2(?:\d\d){1,2}"
    rf"|\d\d?[-. ]*{_MONTH}[-, ]*\d{{2,4}}|{_MONTH} \d\d?,? \d{{4}})(?:[t, ]+{_TIME})?",
    re.IGNORECASE,
)
_CLOCK = re.compile(_TIME, re.IGNORECASE)
_QUANTITY = re.compile(r"[-<>≤≥=~≈$€£¥( ]*\d[\d.,' ]*(?:[+%*)€]| ?[^\W\d][^\s\d]{0,7})?")
_SLIPS = re.compile(r"[\u0300-\u036f]|[.,;:]{1,3}$|(?<=[^\W\d])[-_. ]+(?=[^\W\d])")

_NO_ANSWER = re.compile(
    r"missing|refus|unknown|declin|n[o'’]t know|no (?:answer|response|data)|^n/?a$|^dk$"
    r"|not (?:appl|avail|answer|ask|assess|done|measur|record|report|stated)|inapplicable",
    re.IGNORECASE,
)


def is_numeric_id(name: str, values: Floats) -> bool:
    if not _ID_NAME.fullmatch(name.strip()):
        return False
    present = values[~np.isnan(values)]
    return _FEW <= len(present) == len(np.unique(present)) and bool((present % 1 == 0).all())


def has_lookalikes(column: CategoryColumn) -> bool:
    """Whether two labels differ only in accents or in the punctuation of a slip of the finger."""
    bare = [_SLIPS.sub("", unicodedata.normalize("NFD", label_key(t))) for t in column.levels]
    return len(set(bare)) < len(bare)


def impostor(column: CategoryColumn, max_levels: int) -> Impostor | None:
    """What a column of labels really is, if it is not a category."""
    levels = column.levels
    counts = np.bincount(column.codes[column.codes >= 0], minlength=len(levels))
    rows = int(counts.sum())
    # An even sample is enough to tell what very many levels are.
    step = max(len(levels) // 2000, 1)
    sample, counts = levels[::step], counts[::step]

    def rows_where(holds: list[bool]) -> float:
        return float(counts[np.array(holds, dtype=bool)].sum() / max(counts.sum(), 1))

    many = len(levels) > _FEW
    dated = [bool(DATE.fullmatch(t) or (many and _CLOCK.fullmatch(t))) for t in sample]
    if rows_where(dated) > 0.5:
        return "date"
    numeric = [plain_number(text) is not None for text in sample]
    words = [text for text, number in zip(sample, numeric, strict=True) if not number]
    quantities = sum(bool(_QUANTITY.fullmatch(text)) for text in words)
    if (
        rows_where(numeric) >= 0.5
        or sum(numeric) > len(words)
        or (quantities == len(words) and any(numeric))
        or quantities > max(_FEW, 0.9 * len(words))
    ):
        return "mixed"
    wordy = np.mean([text.count(" ") for text in sample]) >= 2
    if many and len(levels) > 0.9 * rows:
        return "text" if wordy else "id"
    if wordy and many and (len(levels) > rows / 2 or len(levels) > max(max_levels, rows / 10)):
        return "text"
    return None


def labelled_share(values: Floats, labels: Mapping[float | str, str]) -> float:
    """The share of the distinct values that have a label."""
    distinct = np.unique(values[~np.isnan(values)]).tolist()
    return sum(value in labels for value in distinct) / max(len(distinct), 1)


def undeclared_codes(values: Floats, labels: Mapping[float | str, str]) -> list[float]:
    """Labelled values that stand for no answer, such as 99 "Refused" among ages.

    The label says so, or the value lies apart from all the unlabelled ones. The labelled ends
    of a rating scale adjoin them.
    """
    distinct = np.unique(values[np.isfinite(values)]).tolist()
    plain = [value for value in distinct if value not in labels]

    def apart(code: float) -> bool:
        if not plain:
            return False
        nines = re.fullmatch(r"9+[6-9]?", f"{code:.0f}") and code > plain[-1] + 2
        return bool(nines) or code < 0 <= plain[0]

    return [v for v in distinct if v in labels and (_NO_ANSWER.search(labels[v]) or apart(v))]
