"""What a piece of text means as a value. Files and JSON patients share these rules."""

import re
from collections.abc import Iterable, Mapping
from difflib import get_close_matches
from typing import TYPE_CHECKING, Literal, TypeVar

from service.labels import INVISIBLE, Scalar, label_key

if TYPE_CHECKING:
    from service.spec import ReadOptions

Value = TypeVar("Value")
Mark = Literal[".", ","]

_SPREADSHEET_ERRORS = (
    "#n/a #null! #div/0! #value! #ref! #name? #num! #spill! #calc! #error! "
    # As Excel writes the commonest in German, French, Dutch, Italian, Portuguese and Spanish.
    "#nv #wert! #bezug! #zahl! #valeur! #nul! #n/b #waarde! #deel/0! #n/d #valore! #valor! "
    "#¡valor! #¡div/0! #¡nulo!"
)
MISSING_WORDS = frozenset(
    {"", "na", "n/a", "nan", ".", "<na>", "null", *_SPREADSHEET_ERRORS.split()}
)
TRUTH_WORDS = {"true": True, "false": False, "yes": True, "no": False, "1": True, "0": False}

_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
_TO_ASCII = INVISIBLE | _FULL_WIDTH | str.maketrans("−–’", "--'")


def _number_pattern(mark: str, other: str) -> re.Pattern[str]:
    groups = [rf"[1-9]\d{{0,2}}(?:[{separator}]\d{{3}})+" for separator in (other, " ", "'")]
    lakhs = [r"[1-9]\d?(?:,\d\d)+,\d{3}"] if mark == "." else []
    whole = "|".join([r"\d+", *groups, *lakhs])
    digits = rf"(?:(?:{whole})(?:[{mark}]\d*)?|[{mark}]\d+)(?:e[+-]?\d+)?"
    return re.compile(rf"[+-]?(?:{digits}|inf|infinity)", re.ASCII)


_NUMBER = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}
_TO_PLAIN = {".": str.maketrans("", "", ", '"), ",": str.maketrans(",", ".", ". '")}


def readings(text: str) -> tuple[float | None, float | None]:
    """The text as a number with a decimal point, and with a decimal comma."""
    # Not `label_key`, which drops the zeros of "1.000" and would turn "10²" into 102.
    tidy = " ".join(text.translate(_TO_ASCII).lower().split())
    return _parse(tidy, "."), _parse(tidy, ",")


def _parse(text: str, mark: Mark) -> float | None:
    return float(text.translate(_TO_PLAIN[mark])) if _NUMBER[mark].fullmatch(text) else None


class MissingCodes:
    """What means missing in one column: the usual words, and the user's codes such as -99."""

    def __init__(
        self, codes: Iterable[Scalar] = (), real: Iterable[Scalar] = (), blank: str | None = None
    ) -> None:
        """`real` are values, however they look. `blank` is what an empty cell stands for."""
        self.blank = blank
        values = {label_key(value) for value in (*real, *filter(None, [blank]))}
        own = {label_key(code) for code in codes} - values
        self.keys = (MISSING_WORDS - values) | own | {""}
        self.numbers = frozenset(n for key in own if (n := plain_number(key)) is not None)

    @classmethod
    def of(cls, name: str, *options: "ReadOptions") -> "MissingCodes":
        """For the named column. Later options add to earlier ones."""
        codes: list[str] = []
        real: list[str] = []
        blank = None
        for given in options:
            listed = given.missing_values
            if not (listed or given.not_missing or given.blank_means):
                continue
            codes += listed if isinstance(listed, list) else _for_column(name, listed) or []
            real += _for_column(name, given.not_missing) or []
            blank = _for_column(name, given.blank_means) or blank
        return cls(codes, real, blank) if codes or real or blank else USUAL_CODES


USUAL_CODES = MissingCodes()


def _for_column(name: str, by_column: Mapping[str, Value] | None) -> Value | None:
    pairs = by_column.items() if by_column else ()
    return next((value for key, value in pairs if label_key(key) == label_key(name)), None)


def plain_number(text: str) -> float | None:
    """A number that stands alone, with no column to show its decimal mark: a point comes first."""
    point, comma = readings(text)
    return comma if point is None else point


def closest(name: str, names: Iterable[str]) -> list[str]:
    """Up to three of `names` that `name` may be a misspelling of."""
    by_key = {label_key(candidate): candidate for candidate in names}
    return [by_key[key] for key in get_close_matches(label_key(name)[:200], by_key, n=3)]
