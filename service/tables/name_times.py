"""What a column's name says of when it was measured. It is only ever one sign among others."""

import re

from service.tables.names import names_change, trait_of, words_of

_UNIT = "weeks?|wks?|months?|mos?|mths?|days?|years?|yrs?|hours?|hrs?|visit|cycle|wave"
_COUNT = r"0*[1-9]\d{0,2}"
_LATER = re.compile(
    rf"\b(?:(?:{_UNIT}) {_COUNT}|{_COUNT} ?(?:{_UNIT})|(?<=\w )(?:[wmd] {_COUNT}|{_COUNT}[wmdh])"
    r"|(?<=\w )[tv] [2-9]|post(?! ?(?:code|meno|grad|partum|natal))|post(?:test|op|treat|dose)\w*"
    r"|after|follow ?up|fup?|on (?:treatment|trt|study)|final|endline|eot|eos|discharge)\b"
)
_MARKS = r"baseline|base|bl|pre|before|initial|screening|entry"
_EARLIER = re.compile(
    rf"\b(?:{_MARKS}|pre(?:test|op|treat)\w*|prior|previous|prev|past|last|history|hx|ago|birth)\b"
    r"|(?<!\bx) 0+$"
)
_BASELINE_MARK = re.compile(rf"\b(?:(?:at )?(?:{_MARKS})|(?:(?:{_UNIT}|[wmdtv]) )?0+)\b|0$")
_FIRST_VISIT = re.compile(r"\b(?:visit|wave|day|cycle) 0*1\b")
# Numbered columns that are no series of visits.
_PLACEHOLDER = re.compile(r".?|var|col|cov|feat(?:ure)?|pc|dim|item")


def names_earlier(name: str) -> bool:
    """Such as `bp_baseline`, `prior_stroke` or `age`."""
    words = words_of(name)
    since = (names_change(name) and "baseline" in words) or "post" in words.split()
    return bool(trait_of(name) or (_EARLIER.search(words) and not since))


def names_later(name: str) -> bool:
    """Such as `bp_week4`, `post_score` or `weight_change`."""
    later = _LATER.search(_FIRST_VISIT.sub("", words_of(name))) or names_change(name)
    return bool(later) and not names_earlier(name)


def baseline_twins(names: list[str]) -> list[tuple[str, str]]:
    """Pairs such as `bp_baseline` and `bp`, or `cd40` and `cd420`: the earlier, then the later."""
    words = {name: words_of(name) for name in names}
    stems = {
        name: stem
        for name, text in words.items()
        if _BASELINE_MARK.search(text)
        and not _PLACEHOLDER.fullmatch(stem := _BASELINE_MARK.sub("", text).replace(" ", ""))
        and not _PLACEHOLDER.fullmatch(stem.rstrip("0123456789"))
    }
    return [
        (earlier, later)
        for earlier, stem in stems.items()
        for later, text in words.items()
        if later != earlier
        and not names_earlier(later)
        and re.fullmatch(rf"{re.escape(stem)}(?:[tv]?\d+|end)?", text.replace(" ", ""))
    ]
