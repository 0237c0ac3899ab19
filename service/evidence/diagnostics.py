"""Figures that show whether the data can bear the fit."""

from collections.abc import Callable

import numpy as np

from service.arrays import Array
from service.estimation.ridge import events
from service.evidence.overlap import extreme
from service.evidence.policy import LEAST_PROPENSITY
from service.model.evidence import Balance, CalibrationGroup, Diagnostics, Influence, Overlap
from service.procedure.stages import StageFit

_BINS = 25  # odd, so that 1:1 randomisation is in the middle of a bin
_NOTABLE_SHIFT = 0.3


def diagnose(
    fit: StageFit, row_number: Callable[[int], int], calibration: list[CalibrationGroup]
) -> Diagnostics:
    equation, arms = fit.candidates, fit.decision.arms.labels
    matrix = equation.matrix
    sent = np.bincount(fit.best_arm(fit.state.eta_by_arm), equation.sampling, len(arms))
    return Diagnostics(
        overlap=_overlap(fit),
        extreme_propensity_share=float(extreme(fit).mean()),
        effective_sample_size={
            arm: effective_size(fit.state.weight[rows])
            for arm, rows in zip(arms, matrix.groups, strict=True)
        },
        balance=_balance(fit),
        dispersion=_dispersion(fit) if fit.trial.spec.family == "count" else None,
        events_per_term=events(equation) / matrix.size,
        influential_rows=_influential(fit, row_number),
        recommended_share=dict(zip(arms, (sent / sent.sum()).tolist(), strict=True)),
        calibration=calibration,
    )


def effective_size(weight: Array) -> float:
    """Kish's (Σw)² / Σw²."""
    return float(weight.sum() ** 2 / (weight @ weight))


def inverse_probability_weight(fit: StageFit) -> Array:
    """Balance is judged under these weights. Overlap weights from a logistic model balance its
    covariates exactly however wrong the model is, so they would show nothing."""
    chance = fit.candidates.matrix.own(fit.assignment.values)
    return fit.candidates.sampling / np.maximum(chance, LEAST_PROPENSITY)


def _overlap(fit: StageFit) -> list[Overlap]:
    arms, groups = fit.decision.arms.labels, fit.candidates.matrix.groups
    bins = np.minimum(fit.assignment.values * _BINS, _BINS - 1).astype(int)
    overlaps = []
    for arm in range(len(arms)) if len(arms) > 2 else [1]:
        given = np.bincount(bins[arm, groups[arm]], minlength=_BINS)
        others = np.bincount(bins[arm], minlength=_BINS) - given
        overlaps.append(Overlap(arm=arms[arm], given=given.tolist(), others=others.tolist()))
    return overlaps


def _balance(fit: StageFit) -> list[Balance]:
    matrix, unmixing = fit.candidates.matrix, np.linalg.inv(fit.design.mixing)

    def differences(weight: Array) -> list[float]:
        means = np.array([matrix.x[:, g] @ weight[g] / weight[g].sum() for g in matrix.groups]).T
        means = unmixing @ means
        largest: list[float] = np.abs(means[1:, 1:] - means[1:, :1]).max(axis=1).tolist()
        return largest

    pairs = differences(fit.candidates.sampling), differences(inverse_probability_weight(fit))
    return [
        Balance(term=term.name, before=before, after=after)
        for term, before, after in zip(fit.design.terms, *pairs, strict=True)
        if term.curve is None
    ]


def _dispersion(fit: StageFit) -> float:
    state, equation = fit.state, fit.state.equation
    # The floor keeps one count where none was expected from swamping the rest.
    pearson = equation.sampling @ ((equation.y - state.mu) ** 2 / np.maximum(state.mu, 0.01))
    return float(pearson / max(equation.matrix.n - equation.matrix.size, 1))


def _influential(fit: StageFit, row_number: Callable[[int], int]) -> list[Influence]:
    """With clusters, a cluster is named by one of its rows."""
    sandwich, sampling = fit.estimate.sandwich, fit.estimate.problem.sampling
    se = np.sqrt(np.diag(sandwich.covariance)[fit.blip_entries]) + 1e-300
    shift = np.zeros(sandwich.by_unit.shape[1])
    for moves, error in zip(sandwich.by_unit[fit.blip_entries], se, strict=True):
        np.maximum(shift, np.abs(moves) / error, out=shift)
    notable = np.flatnonzero(shift > _NOTABLE_SHIFT)
    sample = fit.trial.sample

    def row(unit: int) -> int:
        if sample.cluster is not None:
            return int(sample.rows[np.argmax(sample.cluster == unit)])
        return int((fit.rows if sampling.unit is None else sample.rows)[unit])

    return [
        Influence(row=row_number(row(unit)), shift=shift[unit])
        for unit in notable[np.argsort(-shift[notable])][:5]
    ]
