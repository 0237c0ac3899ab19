"""Numbers that SPSS, Stata or SAS show as a date or a duration, told by their display format."""

import re
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pyarrow as pa

from service.tables.cells import Cells, from_seconds, from_text

Package = Literal["spss", "stata", "sas"]


@dataclass(frozen=True)
class _Calendar:
    epoch: str
    unit: Literal["M", "D", "s"]
    per_step: float = 1
    """How many of `unit` a stored 1 stands for."""


_SAS_DAYS = _Calendar("1960-01-01", "D")
# The first that fits, on the format in capitals without its width. None is a duration in seconds.
_FORMATS: dict[Package, dict[str, _Calendar | None]] = {
    "spss": {
        r"[DM]?TIME": None,
        r"DATETIME|YMDHMS": _Calendar("1582-10-14", "s"),
        r"[AEJS]?DATE|QYR|MOYR|WKYR": _Calendar("1582-10-14", "D", 1 / 86400),
    },
    "stata": {
        r"%-?TC.*": _Calendar("1960-01-01", "s", 1 / 1000),
        r"%-?T?D.*": _SAS_DAYS,
        r"%-?TW.*": _Calendar("1960-01-01", "D", 365.25 / 52),  # Stata's year has 52 weeks.
        r"%-?TM.*": _Calendar("1960-01", "M"),
        r"%-?TQ.*": _Calendar("1960-01", "M", 3),
        r"%-?TH.*": _Calendar("1960-01", "M", 6),
    },
    "sas": {
        r"TIME(?:AMPM)?|TOD|HHMM|HOUR|MMSS|(?:[BE]|IS)8601(?:TM|TZ|LZ)|NLTIME?": None,
        r"DATETIME|DATEAMPM|MDYAMPM|DT(?:DATE|MONYY|WKDATX|YEAR|YYQC)|NLDATM\w*|EURDFDT"
        r"|(?:[BE]|IS)8601D[TNZX]": _Calendar("1960-01-01", "s"),
        r"DATE|DAY|(?:DDMMYY|MMDDYY|YYMMDD|MMYY|YYMM|YYQR?)[BCDNPS]?|MONYY|YYMON|MONNAME|MONTH"
        r"|YEAR|QTRR?|JULIAN|JULDAY|DOWNAME|WEEK(?:DAT[EX]|DAY|[UVW])|WORDDAT[EX]|NLDATE\w*"
        r"|EURDF\w+|(?:[BE]|IS)8601DA|NENGO|MINGUO": _SAS_DAYS,
    },
}
# Some thirty thousand years in seconds. A larger number is no date.
_FURTHEST = 1e12


def as_displayed(cells: Cells, package: Package, display: str | None) -> Cells:
    """Dates become ISO text, and durations a number of hours."""
    name = (display or "").upper().rstrip("0123456789.")
    fitting = [c for pattern, c in _FORMATS[package].items() if re.fullmatch(pattern, name)]
    if not fitting or cells.text is not None:
        return cells
    if (calendar := fitting[0]) is None:
        return from_seconds(cells.numbers)
    steps = np.floor(cells.numbers * calendar.per_step + 1e-6)
    known = np.abs(steps) < _FURTHEST
    moments = np.datetime64(calendar.epoch, calendar.unit) + np.where(known, steps, 0).astype(int)
    text = np.datetime_as_string(moments, "s" if calendar.unit == "s" else "D")
    return from_text(pa.array(text, pa.string(), mask=~known))
