"""Numbers and labels as the report writes them."""

import json
import unicodedata

from service.model.parts import Interval


def number(value: float) -> str:
    """Three significant digits, whole from 1,000 up, and a true minus sign."""
    written = f"{value:,.0f}" if 999.5 <= abs(value) < 1e12 else f"{value + 0.0:.3g}"
    return written.replace("-", "−")


def tick(value: float) -> str:
    """An axis value. It keeps enough digits to tell 1999.5 from 2000."""
    return f"{value + 0.0:,.8g}".replace("-", "−")


def interval(ends: Interval) -> str:
    return f"{number(ends[0])} to {number(ends[1])}"


def percent(share: float) -> str:
    """Rounding never turns "a few" into none, or "most" into all."""
    if 0 < share < 0.01:
        return "under 1%"
    return "over 99%" if 0.99 < share < 1 else f"{share:.0%}"


def count(value: float) -> str:
    return f"{value:,.0f}"


def json_text(value: object) -> str:
    return json.dumps(value, ensure_ascii=False)


def shorten(label: str, width: int) -> str:
    """Fit a label in `width` narrow characters.

    The cut is in the middle, since labels that share a stem differ at the end. Characters that
    XML forbids are dropped.
    """
    letters = [letter for letter in label if letter.isprintable()]
    if sum(map(_width, letters)) <= width:
        return "".join(letters)
    half = (width - 1) / 2
    return "".join([*_leading(letters, half), "…", *reversed(_leading(letters[::-1], half))])


def _leading(letters: list[str], room: float) -> list[str]:
    kept = []
    for letter in letters:
        room -= _width(letter)
        if room < 0:
            break
        kept.append(letter)
    return kept


def _width(letter: str) -> float:
    if unicodedata.east_asian_width(letter) in "WF":
        return 1.8
    return 1.2 if letter.isupper() else 1
