"""How a file becomes one row for each patient."""

from typing import Literal

from service.spec.base import Label, Strict


class ReadOptions(Strict):
    """How to read a file, where its content leaves that open."""

    sheet: str | None = None
    """The Excel sheet to read. Default: the first with the named columns."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark, needed where `1,234` could be read both ways."""
    encoding: str | None = None
    """The text encoding, such as `cp1250`, needed where the file does not show it."""
    missing_values: list[Label] = []
    """Further codes that mean missing, such as -99."""
