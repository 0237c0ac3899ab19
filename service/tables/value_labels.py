"""What the value labels of an SPSS or Stata number say about it."""

import re
from collections.abc import Mapping

import numpy as np

from service.tables.cells import Floats

_NO_ANSWER = re.compile(
    r"missing|refus|unknown|declin|n[o'’]t know|no (?:answer|response|data)|^n/?a$|^dk$"
    r"|not (?:appl|avail|answer|ask|assess|done|measur|record|report|stated)|inapplicable",
    re.IGNORECASE,
)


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
