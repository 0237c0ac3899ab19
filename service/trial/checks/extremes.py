"""Numbers far from the rest of their column: codes for missing, and wild values."""

from collections.abc import Mapping, Sequence

import numpy as np

from service.arrays import Array, Index
from service.labels import label_text
from service.spec import ReadOptions
from service.trial.findings import Finding, Remedy
from service.values import plain_number

# 9, 99 and 999 are the convention for no answer, with their neighbours and the sevens and eights
# for reasons such as refusal. Where values cannot be negative, small negative numbers serve too.
_NINES = [10**digits - 1 for digits in range(2, 10)]
_POSITIVE = {
    *(nines - less for nines in _NINES for less in range(4)),
    *(nines // 9 * digit for nines in _NINES for digit in (6, 7, 8)),
    *(float(f"{nines}.{tail}") for nines in _NINES for tail in (9, 99, 999)),
}
CODES = {7, 8, 9, *_POSITIVE, *(-code for code in (*_POSITIVE, *range(1, 10)))}
_MOST_WILD = 10
_FEWEST_ROWS = 20


def suspected_codes(values: Array, low: float, high: float) -> list[float]:
    """The codes at either end of a column with no gaps, whose least and greatest are given."""
    if low not in CODES and high not in CODES:
        return []
    distinct, counts = np.unique(values, return_counts=True)
    top = _apart(distinct[distinct >= 0] if low in CODES and low < 0 < high else distinct, counts)
    rest = slice(len(distinct) - len(top))
    bottom = _apart(-distinct[rest][::-1], counts[rest][::-1], sign=-1)
    return sorted([*top, *bottom])


def suspected_levels(levels: Sequence[str]) -> list[float]:
    """Codes among the labels of a category: beside words, or far from its other numbers."""
    numbers = np.array([n for n in map(plain_number, levels) if n is not None])
    if len(numbers) < len(levels):
        codes = [n for n in numbers.tolist() if n in CODES and abs(n) >= 9]
        return codes if len(codes) == len(numbers) else []
    return suspected_codes(numbers, numbers.min(), numbers.max()) if len(numbers) else []


def with_codes(
    codes: Mapping[str, Sequence[object]], options: ReadOptions, names: list[str]
) -> dict[str, Sequence[object]]:
    """`missing_values` with these codes, and those that `options` has for the columns `names`."""
    given = options.missing_values
    known = given if isinstance(given, dict) else dict.fromkeys(names, given) if given else {}
    return {**known, **{name: [*known.get(name, []), *codes[name]] for name in codes}}


def codes_finding(found: dict[str, list[float]], options: ReadOptions, names: list[str]) -> Finding:
    codes = {name: [int(c) if c.is_integer() else c for c in found[name]] for name in found}
    merged = with_codes(codes, options, names)
    shown = "; ".join(f"{', '.join(map(label_text, found[name]))} in {name!r}" for name in found)
    remedy = Remedy(label=f"Treat {shown} as missing", spec={"missing_values": merged})
    return Finding.advising(
        "suspected_missing_code",
        f"Some values lie far from the rest and look like codes for missing: {shown}.",
        "They are read as true values. If they are codes, set `missing_values`: "
        f"add {remedy.fields}.",
        remedy,
    )


def wild_rows(values: Array, low: float, high: float) -> Index:
    """A few rows that hold most of the column's sum of squares, and stand well apart.

    A line through the column then passes near them, whatever the other patients show.
    """
    n, nobody = len(values), np.zeros(0, np.intp)
    centre, most = values.sum() / n, min(max(n // 30, 3), _MOST_WILD)
    squares = float(values @ values) - n * centre**2
    if n < _FEWEST_ROWS or max(high - centre, centre - low) ** 2 < squares / (2 * most):
        return nobody
    furthest = np.argsort(-np.abs(values - np.median(values)))
    for count in range(most, 0, -1):
        wild, rest = values[furthest[:count]], values[furthest[count:]]
        gap = np.maximum(wild - rest.max(), rest.min() - wild).min()
        held = ((wild - rest.mean()) ** 2).sum()
        if gap > 2 * np.ptp(rest) > 0 and held > len(rest) * rest.var():
            return np.sort(furthest[:count])
    return nobody


def wild_finding(name: str, rows: list[int]) -> Finding:
    """The message is stored with the model, so it gives the rows and not their values."""
    where = f"row{'s' * (len(rows) > 1)} {', '.join(map(str, rows))}"
    return Finding.advising(
        "wild_value",
        f"In {where}, {name!r} is so far from its other values that it outweighs them in a fit.",
        "Correct it, or list it in `missing_values`. If it is true, transform the column.",
    )


def _apart(distinct: Array, counts: Index, sign: int = 1) -> list[float]:
    """The codes at the top of these sorted values. With `sign` −1 the values were negated."""
    counts, start = counts[len(counts) - len(distinct) :], len(distinct)
    found: list[float] = []
    while start > 2 and distinct[start - 1] > 0 and sign * distinct[start - 1] in CODES:
        start -= 1
        if _is_far(distinct[start], counts[start:].sum(), distinct[:start], counts[:start], sign):
            found = (sign * distinct[start:]).tolist()
    return found


def _is_far(code: float, times: int, rest: Array, counts: Index, sign: int) -> bool:
    gap, spread = code - rest[-1], rest[-1] - rest[0]
    step = np.diff(rest[-6:]).max()
    if sign < 0 and rest[-1] <= 0:  # The only negative values.
        if code >= 66 or (code >= 7 and times > 1 and len(rest) >= _FEWEST_ROWS):
            return True
        skips_zero = rest[-1] <= -1 and gap > step and 1 < times < 0.2 * counts.sum()
        return bool(skips_zero or (gap > 4 * step and (times > 1 or gap > 0.25 * spread)))
    if code < 10 and (rest % 1).any():
        return bool(times >= 2 and gap > 0.75 * spread)
    if code < 10:  # Beside a short scale, and more often than the tail of a count would be.
        return bool(gap >= 3 and step <= 1 and times >= 3 and counts[-1] >= 5 and spread <= 6)
    if times >= 3 and times > 2 * counts[-3:].mean():  # A heap, beyond a tail that has thinned.
        return bool(gap > 0.2 * spread and gap > 3 * step)
    return bool(gap > (0.75 if code < 100 else 0.4) * spread and gap > 3 * step)
