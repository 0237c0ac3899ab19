"""Names and numbers as they appear in a sentence."""

from collections.abc import Sequence

_SHOWN = 8


def listing(names: Sequence[str]) -> str:
    """The first few names, quoted."""
    more = f" and {len(names) - _SHOWN} more" if len(names) > _SHOWN else ""
    return ", ".join(map(repr, names[:_SHOWN])) + more


def rounded(number: float, digits: int) -> str:
    """To this many significant digits, with 5120 and not 5.12e+03."""
    return f"{float(f'{number:.{digits}g}') + 0.0:.15g}"
