"""Units of time, and lengths of time that are written with them. Specs and files share these."""

import re
from typing import Literal

TimeUnit = Literal["seconds", "minutes", "hours", "days", "weeks", "months", "years"]

_DAY = 86_400
SECONDS: dict[TimeUnit, float] = {
    "seconds": 1,
    "minutes": 60,
    "hours": 3600,
    "days": _DAY,
    "weeks": 7 * _DAY,
    "months": 365.25 / 12 * _DAY,
    "years": 365.25 * _DAY,
}
# A lone "m" is left out: it is minutes to some and months to others.
_SPELLINGS: dict[TimeUnit, str] = {
    "seconds": "s sec secs second seconds",
    "minutes": "min mins minute minutes",
    "hours": "h hr hrs hour hours",
    "days": "d day days",
    "weeks": "w wk wks week weeks",
    "months": "mo mos mon mons mth mths month months",
    "years": "y yr yrs year years",
}
UNITS = {word: unit for unit, words in _SPELLINGS.items() for word in words.split()}

_NUMBER = r"\d{1,15}(?:\.\d+)?|\.\d+"
_AMOUNT = re.compile(rf"([+-]?(?:{_NUMBER}))[ -]?([a-z]+),? ?")
_CLOCK = re.compile(r"\+?(\d{1,9}):(\d\d)(?::(\d\d(?:\.\d+)?))?$")
_ISO = re.compile(
    "p(?=.*\\d)"
    + "".join(f"(?:({_NUMBER}){letter})?" for letter in "ymwd")
    + f"(?:t{''.join(f'(?:({_NUMBER}){letter})?' for letter in 'hms')})?"
)
_LONGEST = 80


def parse_duration(text: str) -> tuple[float, TimeUnit] | None:
    """In the largest unit that it uses: "2 years", "3 days 12:00:00", "36:00" or "P730D"."""
    parts = _parts(" ".join(text.lower().split())) if len(text) <= _LONGEST else []
    if not parts:
        return None
    unit = max((unit for _, unit in parts), key=SECONDS.__getitem__)
    return sum(amount * (SECONDS[own] / SECONDS[unit]) for amount, own in parts), unit


def _parts(text: str) -> list[tuple[float, TimeUnit]]:
    def amounts(found: re.Match[str], units: list[TimeUnit]) -> list[tuple[float, TimeUnit]]:
        return [(float(n), unit) for n, unit in zip(found.groups(), units, strict=True) if n]

    if iso := _ISO.fullmatch(text):
        return amounts(iso, list(SECONDS)[::-1])
    parts: list[tuple[float, TimeUnit]] = []
    while (found := _AMOUNT.match(text)) and found[2] in UNITS:
        parts.append((float(found[1]), UNITS[found[2]]))
        text = text[found.end() :]
    if clock := _CLOCK.match(text):
        return parts + amounts(clock, ["hours", "minutes", "seconds"])
    return [] if text else parts
