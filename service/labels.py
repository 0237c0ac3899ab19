"""When two headers, or two category labels, are the same one."""

import re
import unicodedata
from collections.abc import Iterable

Scalar = str | bool | int | float

INVISIBLE = dict.fromkeys(map(ord, "\x00\u200b\u200e\u200f\u2060\ufeff\u00ad"))
_WHOLE_NUMBER = re.compile(r"([+-]?[0-9]+)\.0+")
_CODE = re.compile(r"\A[0-9]+ ?[_=:.)-] ?(?=[a-z])")


def label_text(value: Scalar) -> str:
    """A label as it is shown: trimmed, with 1.0 as "1" and True as "true"."""
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    text = " ".join(unicodedata.normalize("NFC", str(value)).translate(INVISIBLE).split())
    whole = _WHOLE_NUMBER.fullmatch(text)
    return whole[1] if whole else text


def label_key(value: Scalar) -> str:
    """What labels are compared by: spaces, letter case and Unicode form do not count."""
    if type(value) is str and value.isascii() and value.isidentifier():
        return value.lower()  # most headers: nothing to tidy
    return unicodedata.normalize("NFKC", label_text(value)).casefold()


def among(names: Iterable[str], wanted: Iterable[str]) -> frozenset[str]:
    """Those of `names` that are `wanted`, however they are spelt there."""
    keys = set(map(label_key, wanted))
    return frozenset(name for name in names if keys and label_key(name) in keys)


def label_word(label: str) -> str:
    """What a label says, without a code in front: "yes" for "1_yes" and for "2 = Yes"."""
    return _CODE.sub("", label_key(label))


def spoken(label: str) -> str:
    """Its words alone: "lost to follow up" for "Lost_to_follow-up"."""
    return re.sub(r"[\W_]+", " ", label_key(label)).strip()
