"""A fit's encodings and coefficients, in the user's own units."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from service.arrays import Array, Index
from service.estimation.design.design import Design
from service.estimation.design.terms import Encoding, NumberEncoding
from service.estimation.estimators.stage import StageFit
from service.fitting.diagnostics.covariate_notices import LevelSupport, level_support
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
                **(term.as_fields() if term else {}),
            )
            for term, (estimate, error, lower, upper, center) in zip(
                terms, numbers.T.tolist(), strict=True
            )
        ]


@dataclass(frozen=True)
class ShownBlip:
    """The blip on the tailoring variables alone: its average for patients who share them."""

    reporting: Reporting
    blips: Array
    """Arms after the control by the reporting's columns, as fitted."""
    covariance: Array

    @classmethod
    def of(cls, fit: StageFit) -> "ShownBlip":
        if tree := fit.tree:
            own = slice(width := len(tree.paths), None)
            reporting = Reporting(tree.design, np.arange(width))
            return cls(reporting, tree.theta[1:], tree.covariance[own, own])
        design, result = fit.result.patients.design, fit.result
        covariance = result.errors.covariance[result.blip_entries, result.blip_entries]
        if not result.uses_every_value:
            return cls(Reporting(design, result.blip_columns), result.blips, covariance)
        places = _shown_places(fit)
        projection = design.projection(places)
        both = np.kron(np.eye(len(result.blips)), projection)
        reporting = Reporting(design, design.blip[places])
        return cls(reporting, result.blips @ projection.T, both @ covariance @ both.T)

    def centred_covariance(self) -> list[list[float]]:
        """Of all arms' blips, for the terms less their centres."""
        conversion = np.kron(np.eye(len(self.blips)), self.reporting.centred)
        covariance = conversion @ self.covariance @ conversion.T
        np.fill_diagonal(covariance, np.maximum(np.diag(covariance), 0))
        rows: list[list[float]] = ((covariance + covariance.T) / 2).tolist()
        return rows


def _shown_places(fit: StageFit) -> Index:
    """The tailoring variables' likely shapes, and their lines unless such a shape says it all."""
    assert fit.averaged
    design, asked = fit.result.patients.design, set(fit.result.tailoring)
    likely = [found.column for found in fit.averaged.shapes if found.probability > 0.5]
    shapes = [column for column in likely if asked.issuperset(design.terms[column - 1].variables)]
    steps = (design.terms[column - 1] for column in shapes)
    stepped = {name for term in steps if term.is_condition for name in term.variables}
    lined = asked - (stepped - set(design.kept) - fit.averaged.posterior.likely_lines)
    lines = design.blip[design.blip_places(lined)].tolist()
    return np.searchsorted(design.blip, sorted({*lines} - design.shapes.keys() | {*shapes}))


def fitted_coefficients(
    fit: StageFit, shown: ShownBlip
) -> tuple[list[Coefficient], dict[str, list[Coefficient]]]:
    """The baseline, and each arm's blip."""
    result, first, width = fit.result, slice(len(fit.result.columns)), shown.blips.shape[1]

    def describe(reporting: Reporting, theta: Array, covariance: Array) -> list[Coefficient]:
        plain = reporting.plain
        se = np.sqrt(np.maximum((plain @ covariance * plain).sum(axis=1), 0))
        margin = result.errors.critical_value * se
        return reporting.coefficients(theta, se, plain @ theta - margin, plain @ theta + margin)

    baseline = Reporting(result.patients.design, result.columns)
    by_arm = shown.covariance.reshape(len(shown.blips), width, -1, width)
    return describe(baseline, result.theta[first], result.errors.covariance[first, first]), {
        arm: describe(shown.reporting, shown.blips[at], by_arm[at, :, at])
        for at, arm in enumerate(fit.arms[1:])
    }


def variables(fit: StageFit) -> list[Variable]:
    found = level_support(fit)
    return [
        _variable(encoding, fit, found.get(encoding.column.name))
        for encoding in fit.patients.design.encodings.values()
    ]


def _variable(encoding: Encoding, fit: StageFit, support: LevelSupport | None) -> Variable:
    unsupported = list(dict.fromkeys(support.one_armed + support.uniform)) if support else []
    name = encoding.column.name
    if isinstance(encoding, NumberEncoding):
        return Variable(
            name=name,
            kind="number",
            range=encoding.rounded_range,
            indicator=encoding.is_indicator(fit.patients.rows),
            unsupported_levels=unsupported,
            knots=encoding.knots,
        )
    levels, merged = (
        encoding.column.levels,
        [*fit.patients.design.untailorable, *fit.patients.design.dropped],
    )
    return Variable(
        name=name,
        kind="boolean" if encoding.column.boolean and len(encoding.codes) == 2 else "category",
        levels=[levels[code] for code in [encoding.codes[0], *sorted(encoding.codes[1:])]],
        unsupported_levels=unsupported,
        thin_levels=[term.level for term in merged if term.variable == name and term.level],
    )
