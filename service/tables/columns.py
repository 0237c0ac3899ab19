"""A column once it is typed: numbers, or codes into labels."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class NumberColumn:
    """A column of numbers."""

    name: str
    values: NDArray[np.float64]
    """Finite, or NaN where missing."""

    @property
    def missing(self) -> NDArray[np.bool_]:
        return np.isnan(self.values)


@dataclass(frozen=True)
class CategoryColumn:
    """A column of labels."""

    name: str
    codes: NDArray[np.int32]
    """An index into `levels`, or -1 where missing."""
    levels: tuple[str, ...]
    """Distinct by `label_key` and sorted: by value if all are numbers, else by key."""
    boolean: bool = False
    """True and false, labelled "false" and "true"."""

    @property
    def missing(self) -> NDArray[np.bool_]:
        return self.codes < 0


Column = NumberColumn | CategoryColumn
