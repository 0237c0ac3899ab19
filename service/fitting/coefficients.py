"""A fit's encodings and coefficients, in the user's own units."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag

from service.arrays import Array, Index
from service.design.design import Design
from service.design.terms import Encoding, NumberEncoding
from service.estimators.stage import StageFit
from service.model import Coefficient, Variable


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
    return Reporting(fit.patients.design, fit.result.blip_columns)


def fitted_coefficients(fit: StageFit) -> tuple[list[Coefficient], dict[str, list[Coefficient]]]:
    """The baseline, and each arm's blip."""
    sandwich, blip = fit.result.errors, blip_reporting(fit)

    def describe(reporting: Reporting, part: slice) -> list[Coefficient]:
        theta, plain = fit.result.theta[part], reporting.plain
        se = np.sqrt(np.maximum((plain @ sandwich.covariance[part, part] * plain).sum(axis=1), 0))
        margin = sandwich.critical_value * se
        return reporting.coefficients(theta, se, plain @ theta - margin, plain @ theta + margin)

    first, width = len(fit.result.columns), len(fit.result.blip_columns)
    baseline = slice(first)
    parts = [slice(at, at + width) for at in range(first, len(fit.result.theta), width)]
    arms = zip(fit.arms[1:], parts, strict=True)
    return describe(Reporting(fit.patients.design, fit.result.columns), baseline), {
        arm: describe(blip, part) for arm, part in arms
    }


def blip_covariance(fit: StageFit) -> list[list[float]]:
    """Of all arms' blips, for the terms less their centres."""
    conversion = block_diag(*[blip_reporting(fit).centred] * (len(fit.arms) - 1))
    fitted = fit.result.errors.covariance[fit.result.blip_entries, fit.result.blip_entries]
    covariance = conversion @ fitted @ conversion.T
    np.fill_diagonal(covariance, np.maximum(np.diag(covariance), 0))
    rows: list[list[float]] = ((covariance + covariance.T) / 2).tolist()
    return rows


def variables(fit: StageFit) -> list[Variable]:
    return [_variable(encoding, fit) for encoding in fit.patients.design.encodings.values()]


def _variable(encoding: Encoding, fit: StageFit) -> Variable:
    name = encoding.column.name
    if isinstance(encoding, NumberEncoding):
        return Variable(
            name=name,
            kind="number",
            range=encoding.rounded_range,
            indicator=encoding.is_indicator(fit.patients.rows),
            knots=encoding.knots,
            fill=encoding.fill,
        )
    levels, merged = (
        encoding.column.levels,
        [*fit.patients.design.untailorable, *fit.patients.design.dropped],
    )
    return Variable(
        name=name,
        kind="boolean" if encoding.column.boolean and len(encoding.codes) == 2 else "category",
        levels=[levels[code] for code in [encoding.codes[0], *sorted(encoding.codes[1:])]],
        thin_levels=[term.level for term in merged if term.variable == name and term.level],
        fill=None if encoding.fill is None else levels[encoding.fill],
    )
