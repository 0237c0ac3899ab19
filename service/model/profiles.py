"""A blip's terms as one variable moves and the others stay at their training means."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from service.model.parts import Coefficient, Variable
from service.model.splines import curve


def mean_terms(terms: Sequence[Coefficient]) -> NDArray[np.float64]:
    """Each term at its training mean, the intercept first."""
    return np.array([1.0, *(term.center for term in terms[1:])])


def terms_along(
    terms: Sequence[Coefficient], variable: Variable, positions: NDArray[np.float64]
) -> NDArray[np.float64]:
    """Positions by terms. A position is a value of `variable`, or an index into its levels."""
    values = np.tile(mean_terms(terms), (len(positions), 1))
    for column, term in enumerate(terms):
        if term.variable != variable.name:
            continue
        if term.level is not None:
            values[:, column] = positions == variable.levels.index(term.level)
        elif term.curve is not None:
            values[:, column] = curve(positions, variable.knots, term.curve)
        else:
            values[:, column] = positions
    return values
