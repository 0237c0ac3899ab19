"""Reading a column's text as numbers: missing codes, decimal marks and thousands separators."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from service.labels import label_key
from service.tables.cells import Cells, Codes, Floats, Mask
from service.values import MISSING_WORDS, Mark, MissingCodes, readings

_SAMPLED_CELLS = 30
_MAYBE_THOUSANDS = r"^[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}$"
MISSING_SPELLINGS = sorted(MISSING_WORDS | {word.upper() for word in MISSING_WORDS} | {"NaN"})


@dataclass(frozen=True)
class Notation:
    """What a file shows of how it writes numbers."""

    shown: frozenset[Mark] = frozenset()
    """The decimal marks that its unambiguous numbers use."""
    usual: Mark | None = "."
    """The mark to expect where none is shown. None where decimal commas are as likely."""


def notation_of(sample: Iterable[Iterable[object]], delimiter: str | None = None) -> Notation:
    """From the first cells of each column. Only columns of numbers count as evidence."""
    shown: set[Mark] = set()
    for column in sample:
        texts = (c for c in column if isinstance(c, str) and c != "." and ("." in c or "," in c))
        marked = set(islice(texts, _SAMPLED_CELLS))
        pairs = np.array([readings(cell) for cell in marked], dtype=np.float64).reshape(-1, 2)
        if marked and not np.isnan(pairs).all(axis=1).any():
            shown |= _marks(pairs[:, 0], pairs[:, 1])
    continental = delimiter == ";" or ("," in shown and delimiter != ",")
    return Notation(frozenset(shown), None if continental else ".")


@dataclass(frozen=True)
class Numbers:
    values: Floats
    """NaN where missing, stray or ambiguous."""
    stray: Mask
    """Text that is neither a number nor a missing code."""
    ambiguous: Mask
    """Text such as 1,234, where nothing shows which the decimal mark is."""
    marks: frozenset[Mark] = frozenset()
    """The decimal marks that the column's unambiguous numbers use."""
    padded: bool = False
    """Whether they are digits alone, some with a zero in front: 001."""
    distinct: tuple[pa.Array, Codes] | None = None
    """The cells' `distinct_text`, if it was needed on the way."""


def read_numbers(
    cells: Cells, missing: MissingCodes, decimal: Mark | None, notation: Notation
) -> Numbers:
    if cells.text is None:
        nowhere = np.zeros(len(cells), dtype=bool)
        return Numbers(_without_codes(cells.numbers, missing), nowhere, nowhere)
    distinct, codes = cells.distinct_text()
    point, comma, stray = _readings(distinct, missing)
    marks = _marks(point, comma)
    if decimal:
        values = point if decimal == "." else comma
        stray |= np.isnan(values) & ~np.isnan(np.fmax(point, comma))
        ambiguous = np.zeros_like(stray)
    else:
        values = np.where(np.isnan(point), comma, point)
        ambiguous = (point != comma) & ~np.isnan(point) & ~np.isnan(comma)
        shown = marks or notation.shown
        # Of the two readings of 1.234 or 1,234, the one with a decimal mark is the smaller.
        has_point = np.abs(point) < np.abs(comma)
        if shown == {"."}:
            ambiguous[:] = False
        elif shown == {","}:
            ambiguous &= has_point & (notation.usual == ".")
            values = np.where(np.isnan(comma), point, comma)
        elif not shown and notation.usual == "." and not _grouped(point, ambiguous & has_point):
            ambiguous &= ~has_point
        values[ambiguous] = np.nan
    # A code of -1 picks the appended element.
    values = np.append(_without_codes(values, missing), np.nan).take(codes)
    if cells.text.null_count:
        values = np.where(codes < 0, _without_codes(cells.numbers, missing), values)

    def by_row(flags: Mask) -> Mask:
        return np.append(flags, False)[codes] if flags.any() else np.zeros(len(codes), dtype=bool)

    padded = not marks and _mask(pc.match_substring_regex(distinct, r"^ *0[0-9]+ *$")).any()
    return Numbers(values, by_row(stray), by_row(ambiguous), marks, bool(padded), (distinct, codes))


def cast_plain(text: pa.Array, mark: Mark) -> Floats | None:
    """The fast way, for text that is all bare numbers with this mark, or missing words."""
    missing = pc.is_in(text, _missing_words())
    if missing.true_count:
        text = pc.if_else(missing, None, text)
    if mark == ",":
        if pc.any(pc.match_substring(text, ".")).as_py():
            return None
        text = pc.replace_substring(text, ",", ".")
    try:
        values: Floats = text.cast(pa.float64()).to_numpy(zero_copy_only=False, writable=True)
    except pa.ArrowInvalid:
        return None
    return values


def _readings(distinct: pa.Array, missing: MissingCodes) -> tuple[Floats, Floats, Mask]:
    """Each text with a decimal point, with a decimal comma, and whether it is stray."""
    for mark in (".", ","):
        if len(distinct) > 50 and (own := cast_plain(distinct, mark)) is not None:
            marked = _mask(pc.match_substring(distinct, mark))
            other = np.where(marked, np.nan, own)
            twofold = _mask(pc.match_substring_regex(distinct, _MAYBE_THOUSANDS))
            other[twofold] = np.round(own[twofold] * 1000)
            stray = np.zeros(len(distinct), dtype=bool)
            return (own, other, stray) if mark == "." else (other, own, stray)
    texts = distinct.to_pylist()
    point, comma = np.array([readings(t) for t in texts], dtype=np.float64).reshape(-1, 2).T
    stray = np.isnan(point) & np.isnan(comma)
    for index in np.flatnonzero(stray):
        stray[index] = label_key(texts[index]) not in missing.keys
    return point, comma, stray


@cache
def _missing_words() -> pa.Array:
    """Not made on import, because Arrow's first array loads pandas."""
    return pa.array(MISSING_SPELLINGS)


def _grouped(point: Floats, twofold: Mask) -> bool:
    """Whether numbers such as 1.234 stand among whole hundreds, as thousands would."""
    return bool(twofold.sum() >= 5 and (np.abs(point[~twofold]) >= 100).any())


def _mask(array: pa.Array) -> Mask:
    return np.asarray(array.to_numpy(zero_copy_only=False), dtype=bool)


def _marks(point: Floats, comma: Floats) -> frozenset[Mark]:
    only: dict[Mark, Mask] = {
        ".": np.isnan(comma) & ~np.isnan(point),
        ",": np.isnan(point) & ~np.isnan(comma),
    }
    return frozenset(mark for mark, cells in only.items() if cells.any())


def _without_codes(values: Floats, missing: MissingCodes) -> Floats:
    if not missing.numbers:
        return values
    return np.where(np.isin(values, list(missing.numbers)), np.nan, values)
