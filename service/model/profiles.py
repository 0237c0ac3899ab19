"""A blip's terms as one variable moves and the others stay at their training means."""

from collections.abc import Sequence

import numpy as np

from service.arrays import Array
from service.model.parts import StoredTerm, Variable


def mean_terms(terms: Sequence[StoredTerm]) -> Array:
    """Each term at its training mean, the intercept first."""
    return np.array([1.0, *(term.center for term in terms[1:])])


def terms_along(terms: Sequence[StoredTerm], variable: Variable, positions: Array) -> Array:
    """Positions by terms. A position is a value of `variable`, or an index into its levels."""
    values, name = np.tile(mean_terms(terms), (len(positions), 1)), variable.name
    for column, term in enumerate(terms):
        if term.definition.variables == [name]:
            values[:, column] = term.definition.value({name: positions}, {name: variable})
    return values
