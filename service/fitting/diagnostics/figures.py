"""Figures that show whether the data can bear the fit."""

from collections.abc import Callable

import numpy as np

from service.arrays import Array, square
from service.estimation.equations.solution import events
from service.estimation.estimators.stage import StageFit
from service.evaluation.checks import extreme
from service.fitting.document.coefficients import ShownBlip
from service.model.evidence import Balance, Diagnostics, InfluentialRow, Overlap
from service.model.validation import CalibrationGroup
from service.rule.decide import Utility
from service.tuned import LEAST_PROPENSITY

_BINS = 25  # odd, so that 1:1 randomisation is in the middle of a bin
# In standard errors: half of what earns a warning, so that near misses are listed too.
_NOTABLE_SHIFT = 0.3


def diagnose(
    fit: StageFit, row_number: Callable[[int], int], calibration: list[CalibrationGroup]
) -> Diagnostics:
    patients, arms, matrix = fit.patients, fit.arms, fit.patients.matrix
    sent = np.bincount(fit.best, patients.sampling_weight, len(arms))
    return Diagnostics(
        overlap=_overlap(fit),
        extreme_propensity_share=float(extreme(fit.nuisances.propensity).mean()),
        effective_sample_size={
            arm: effective_size(fit.result.weight[rows])
            for arm, rows in zip(arms, matrix.groups, strict=True)
        },
        balance=_balance(fit),
        dispersion=_dispersion(fit) if fit.spec.outcome_family.counts else None,
        events_per_term=informative_rows(fit) / matrix.size,
        influential_rows=_influential(fit, row_number),
        recommended_share=dict(zip(arms, (sent / sent.sum()).tolist(), strict=True)),
        calibration=calibration,
    )


def informative_rows(fit: StageFit) -> float:
    """Counted among the outcomes that are known. A restricted mean rests on those cut short."""
    family, y = fit.spec.outcome_family, fit.patients.recorded
    if family.timed and not family.is_risk:
        return float(np.count_nonzero(y < family.bounds[1]))
    return events(y, fit.spec.link_function)


def close_second(fit: StageFit) -> tuple[int, int] | None:
    """The best arm and the next, if the rule is one arm for all and cannot tell them apart."""
    if fit.result.tailoring or fit.utility.weighs_burdens:
        return None
    shown, errors = ShownBlip.of(fit), fit.result.errors
    blips = np.append(0, shown.blips[:, 0])
    mains = shown.blips.shape[1] * np.arange(len(shown.blips))
    best, second = Utility(fit.spec.sign).rank(blips, ())[:2].tolist()
    contrast = (np.eye(len(blips))[best] - np.eye(len(blips))[second])[1:]
    variance = contrast @ square(shown.covariance, mains) @ contrast
    clear = (blips[best] - blips[second]) ** 2 > errors.critical_value**2 * variance
    return None if clear else (best, second)


def effective_size(weight: Array) -> float:
    """Kish's (Σw)² / Σw²."""
    return float(weight.sum() ** 2 / (weight @ weight))


def inverse_probability_weight(fit: StageFit) -> Array:
    """Balance is judged under these weights. Overlap weights from a logistic model balance its
    covariates exactly however wrong the model is, so they would show nothing."""
    chance = fit.patients.matrix.own(fit.nuisances.propensity)
    return fit.patients.sampling_weight / np.maximum(chance, LEAST_PROPENSITY)


def _overlap(fit: StageFit) -> list[Overlap]:
    arms, groups = fit.arms, fit.patients.matrix.groups
    bins = np.minimum(fit.nuisances.propensity * _BINS, _BINS - 1).astype(int)
    overlaps = []
    for arm in range(len(arms)) if len(arms) > 2 else [1]:
        given = np.bincount(bins[arm, groups[arm]], minlength=_BINS)
        others = np.bincount(bins[arm], minlength=_BINS) - given
        overlaps.append(Overlap(arm=arms[arm], given=given.tolist(), others=others.tolist()))
    return overlaps


def _balance(fit: StageFit) -> list[Balance]:
    matrix, unmixing = fit.patients.matrix, np.linalg.inv(fit.patients.design.mixing)

    def differences(weight: Array) -> list[float]:
        means = np.array([matrix.x[:, g] @ weight[g] / weight[g].sum() for g in matrix.groups]).T
        means = unmixing @ means
        largest: list[float] = np.abs(means[1:, 1:] - means[1:, :1]).max(axis=1).tolist()
        return largest

    pairs = differences(fit.patients.sampling_weight), differences(inverse_probability_weight(fit))
    return [
        Balance(term=term.name, before=before, after=after)
        for term, before, after in zip(fit.patients.design.terms, *pairs, strict=True)
        if term.curve is None
    ]


def _dispersion(fit: StageFit) -> float:
    """Pearson's Σ (y − μ)²/μ over its degrees of freedom, among the outcomes that are known."""
    patients, mu, incomplete = fit.patients, fit.result.mean, fit.patients.trial.incomplete
    y = incomplete.y[patients.rows] if incomplete else patients.y
    # The floor keeps one count where none was expected from swamping the rest.
    pearson = patients.sampling_weight @ np.nan_to_num((y - mu) ** 2 / np.maximum(mu, 0.01))
    return float(pearson / max(len(patients.recorded) - len(fit.result.theta), 1))


def _influential(fit: StageFit, row_number: Callable[[int], int]) -> list[InfluentialRow]:
    """With clusters, a cluster is named by one of its rows."""
    errors, entries, trial = fit.result.errors, fit.result.blip_entries, fit.patients.trial
    se = np.sqrt(np.diag(errors.covariance)[entries]) + 1e-300
    shift = np.zeros(errors.by_cluster.shape[1])
    for moves, error in zip(errors.by_cluster[entries], se, strict=True):
        np.maximum(shift, np.abs(moves) / error, out=shift)
    notable = np.flatnonzero(shift > _NOTABLE_SHIFT)
    sample = trial.sample

    def row(cluster: int) -> int:
        if sample.cluster is not None:
            return int(sample.rows[np.argmax(sample.cluster == cluster)])
        return int((sample.rows if len(trial.decisions) > 1 else fit.patients.rows)[cluster])

    return [
        InfluentialRow(row=row_number(row(cluster)), shift=shift[cluster])
        for cluster in notable[np.argsort(-shift[notable])][:5]
    ]
