"""A fit's encodings and coefficients, in the user's own units."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag

from service.arrays import Array, Index
from service.design.design import Design
from service.design.terms import Encoding, NumberEncoding
from service.model import Coefficient, Variable
from service.procedure.stages import StageFit


@dataclass(frozen=True)
class Reporting:
    """Some columns of a design, the constant first, as the model document shows them."""

    design: Design
    columns: Index

    @cached_property
    def centred(self) -> Array:
        """Takes fitted coefficients to those of the terms less their centres."""
        return self.design.to_user_units(self.columns)

    @cached_property
    def plain(self) -> Array:
        """Takes fitted coefficients to those of the terms as they are."""
        plain = self.centred.copy()
        plain[0] -= self.design.center[self.columns] @ self.centred
        return plain

    def coefficients(self, theta: Array, se: Array, low: Array, high: Array) -> list[Coefficient]:
        """`theta` is as fitted; the rest is in the user's units."""
        numbers = np.array([self.plain @ theta, se, low, high, self.design.center[self.columns]])
        terms = [None, *(self.design.terms[column - 1] for column in self.columns[1:])]
        return [
            Coefficient(
                term=term.name if term else "intercept",
                estimate=estimate,
                se=error,
                ci=(lower, upper),
                center=center,
                **(vars(term) if term else {}),
            )
            for term, (estimate, error, lower, upper, center) in zip(
                terms, numbers.T.tolist(), strict=True
            )
        ]


def blip_reporting(fit: StageFit) -> Reporting:
    return Reporting(fit.design, fit.columns[fit.state.equation.matrix.blip])


def fitted_coefficients(fit: StageFit) -> tuple[list[Coefficient], dict[str, list[Coefficient]]]:
    """The baseline, and each arm's blip."""
    sandwich, blip = fit.estimate.sandwich, blip_reporting(fit)

    def describe(reporting: Reporting, part: slice) -> list[Coefficient]:
        theta, plain = fit.state.theta[part], reporting.plain
        se = np.sqrt(np.maximum((plain @ sandwich.covariance[part, part] * plain).sum(axis=1), 0))
        margin = sandwich.critical_value * se
        return reporting.coefficients(theta, se, plain @ theta - margin, plain @ theta + margin)

    baseline, *parts = fit.state.equation.matrix.parts
    arms = zip(fit.decision.arms.labels[1:], parts, strict=True)
    return describe(Reporting(fit.design, fit.columns), baseline), {
        arm: describe(blip, part) for arm, part in arms
    }


def blip_covariance(fit: StageFit) -> list[list[float]]:
    """Of all arms' blips, for the terms less their centres."""
    conversion = block_diag(*[blip_reporting(fit).centred] * (len(fit.decision.arms.labels) - 1))
    fitted = fit.estimate.sandwich.covariance[fit.blip_entries, fit.blip_entries]
    covariance = conversion @ fitted @ conversion.T
    np.fill_diagonal(covariance, np.maximum(np.diag(covariance), 0))
    rows: list[list[float]] = ((covariance + covariance.T) / 2).tolist()
    return rows


def variables(fit: StageFit) -> list[Variable]:
    return [_variable(encoding, fit) for encoding in fit.design.encodings.values()]


def _variable(encoding: Encoding, fit: StageFit) -> Variable:
    name = encoding.column.name
    if isinstance(encoding, NumberEncoding):
        return Variable(
            name=name,
            kind="number",
            range=encoding.rounded_range,
            indicator=encoding.is_indicator(fit.rows),
            knots=encoding.knots,
            fill=encoding.fill,
        )
    levels, merged = encoding.column.levels, [*fit.design.untailorable, *fit.design.dropped]
    return Variable(
        name=name,
        kind="boolean" if encoding.column.boolean and len(encoding.codes) == 2 else "category",
        levels=[levels[code] for code in [encoding.codes[0], *sorted(encoding.codes[1:])]],
        thin_levels=[term.level for term in merged if term.variable == name and term.level],
        fill=None if encoding.fill is None else levels[encoding.fill],
    )
