"""Write down each study's own effect, how the studies differ, and what that adds to an answer."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import chdtrc, ndtri

from service import tuned
from service.arrays import Array
from service.estimation.design.patients import Patients
from service.estimation.estimators.stage import StageFit
from service.estimation.studies.random_effects import StudyLevels
from service.fitting.document.assumptions import measure
from service.model import Stage
from service.model.posterior import Posterior
from service.model.studies import (
    AverageEffect,
    Heterogeneity,
    StudyEffect,
    StudyEvidence,
    StudyResult,
    StudyShift,
    StudyShifts,
)
from service.spec import Spec
from service.wording import rounded

_Z = float(ndtri(0.975))


def with_studies(stage: Stage, fit: StageFit) -> Stage:
    """`stage` is of the average study, and gains what takes it to a new or a known one."""
    if not (fit.patients.studies and stage.posterior):
        return stage
    patients, blips = fit.result.patients, fit.result.pilot().theta[len(fit.x) :]
    shifts = _shifts(patients, np.concatenate([fit.baseline, blips]))
    harms = [
        told.model_copy(update={"posterior": shifted(told.posterior, own)})
        for told, harm in zip(stage.harms, fit.harms, strict=True)
        for own in [_shifts(harm.patients, harm.theta)]
    ]
    stage = stage.model_copy(update={"posterior": shifted(stage.posterior, shifts), "harms": harms})
    evidence = describe_studies(fit.spec, stage, _results(fit), _driver(fit))
    return stage.model_copy(update={"studies": evidence})


def shifted(posterior: Posterior, shifts: StudyShifts | None) -> Posterior:
    return posterior.model_copy(update={"studies": shifts})


def study_shifts(
    labels: Sequence[str | None], cells: Array, variances: Array, unit: float, of_mean: Array
) -> StudyShifts:
    """`cells` are the studies' departures from the model, by arm. A label of None is left out.

    The model's own covariance holds `of_mean`, its doubt about the average study. A known study
    keeps as much of that as it borrows.
    """
    found = StudyLevels.of(cells, variances, unit)
    gains, left = found.given(variances)
    means, borrowed = (gains @ (cells * np.isfinite(variances))[..., None])[..., 0], -gains
    borrowed += np.eye(len(of_mean))
    covariances = left + borrowed @ of_mean @ borrowed.mT - of_mean
    new = StudyShift(mean=[0.0] * len(of_mean), covariance=found.of_new_study.tolist())
    return StudyShifts(
        applied=new,
        known={
            label: StudyShift(mean=mean.tolist(), covariance=covariance.tolist())
            for label, mean, covariance in zip(labels, means, covariances, strict=True)
            if label is not None
        },
    )


def describe_studies(
    spec: Spec, stage: Stage, results: list[StudyResult], driver: str | None
) -> StudyEvidence:
    assert stage.posterior and stage.posterior.studies
    between, width = np.array(stage.posterior.studies.applied.covariance), len(stage.blip_terms)
    average, said = {}, []
    for at, arm in enumerate(stage.arms[1:]):
        intercept, *slopes = stage.blip[arm]
        mean = intercept.estimate + sum(term.estimate * term.center for term in slopes)
        variance = stage.covariance[at * width][at * width]
        apart = between[at + 1, at + 1] + between[0, 0] - 2 * between[0, at + 1]
        half, new = (stage.critical_value * math.sqrt(v) for v in (variance, variance + apart))
        found = _heterogeneity([own.effects[arm] for own in results if arm in own.effects])
        average[arm] = AverageEffect(
            estimate=mean,
            ci=(mean - half, mean + half),
            new_study=(mean - new, mean + new),
            heterogeneity=found,
        )
        said.append(_sentence(spec, spec.words.arm(stage.treatment, arm), average[arm]))
    lead = f"Tailoring was learned within each of {len(results):,} studies."
    return StudyEvidence(
        results=results, average=average, summary=" ".join([lead, *said]), driver=driver
    )


def study_effect(estimate: float, variance: float) -> StudyEffect:
    se = math.sqrt(variance)
    return StudyEffect(estimate=estimate, se=se, ci=(estimate - _Z * se, estimate + _Z * se))


def _sentence(spec: Spec, arm: str, found: AverageEffect) -> str:
    def shown(blip: float) -> str:
        return rounded(math.exp(min(blip, 100)) if spec.link_function.unit_free else blip, 3)

    low, high = map(shown, found.new_study)
    differ = found.heterogeneity
    share = f" (I² = {differ.i_squared:.0%})" if differ else ""
    return (
        f"For the average patient the {measure(spec)} of {arm} is {shown(found.estimate)}, and in "
        f"a new study it may lie from {low} to {high}{share}."
    )


def _heterogeneity(effects: list[StudyEffect]) -> Heterogeneity | None:
    if len(effects) < 2:
        return None
    from statsmodels.stats.meta_analysis import combine_effects  # it takes a second to load

    estimates, errors = np.array([(own.estimate, own.se) for own in effects]).T
    unit = float(np.median(errors))  # its tolerance is absolute
    found = combine_effects(estimates / unit, (errors / unit) ** 2, method_re="iterated")
    q, freedom = float(found.q), len(effects) - 1
    return Heterogeneity(
        tau_squared=max(float(found.tau2), 0) * unit**2,
        i_squared=1 - freedom / max(q, freedom),
        q=q,
        p_value=float(chdtrc(freedom, q)),
    )


def _sizes(patients: Patients) -> Array:
    """The patients of each study in each arm."""
    assert patients.studies
    study, count = patients.studies.study, len(patients.studies.shares)
    return np.array([np.bincount(study, arm, count) for arm in patients.matrix.given], float).T


def _is_told(sizes: Array) -> bool:
    """Whether a study's figures can be kept without giving its patients' outcomes away."""
    return (
        bool(sizes.sum() >= tuned.FEWEST_IN_TOLD_STUDY)
        and not ((sizes > 0) & (sizes < tuned.FEWEST_IN_TOLD_ARM)).any()
    )


def _shifts(patients: Patients, theta: Array) -> StudyShifts | None:
    """What is left of the studies' differences, once θ has explained what their patients do."""
    if not (studies := patients.studies) or not (column := patients.trial.studies):
        return None
    explained = patients.matrix.coefficients(theta) @ studies.apart(patients.matrix.x)
    pairs = zip(column.labels, _sizes(patients), strict=True)
    labels = [label if _is_told(sizes) else None for label, sizes in pairs]
    of_mean = studies.offsets.spread @ studies.offsets.spread.T
    cells = studies.cells - explained.T
    return study_shifts(labels, cells, studies.variances, studies.unit, of_mean)


def _results(fit: StageFit) -> list[StudyResult]:
    studies, column = fit.patients.studies, fit.patients.trial.studies
    assert studies and column
    eta = fit.result.predictors(studies.means(fit.x)) @ studies.shares + studies.cells
    effects, variances = eta - eta[:, :1], studies.variances + studies.variances[:, :1]
    return [
        StudyResult(
            study=label,
            n=int(sizes.sum()),
            effects={
                arm: study_effect(effects[at, k], variances[at, k])
                for k, arm in enumerate(fit.arms)
                if k and _is_told(sizes) and np.isfinite(variances[at, k])
            },
        )
        for at, (label, sizes) in enumerate(zip(column.labels, _sizes(fit.patients), strict=True))
        if sizes.any()
    ]


def _driver(fit: StageFit) -> str | None:
    """By one Newton step along the rule's own tailoring."""
    patients, result, studies = fit.result.patients, fit.result, fit.patients.studies
    assert studies and patients.trial.studies
    if not result.tailoring:
        return None
    slopes = np.pad(result.blips[:, 1:], ((1, 0), (0, 0)))
    blips = slopes @ patients.within.x[result.blip_columns[1:]]
    along = patients.matrix.own(blips) - blips.mean(axis=0)
    information = result.weight * fit.spec.link_function.slope(result.mean) * along**2
    support = result.weight * (patients.y - result.mean) * along + information
    labels = patients.trial.studies.labels
    totals = np.array([np.bincount(studies.study, v, len(labels)) for v in (support, information)])
    return driving_study(labels, *totals)


def driving_study(labels: Sequence[str], support: Array, information: Array) -> str | None:
    """Each study estimates the tailoring's size as its `support` over its `information`."""
    whole, rest = support.sum() / (information.sum() + 1e-300), information.sum() - information
    alone = support.sum() - support < tuned.DRIVING_SHARE * whole * rest
    alone |= rest < tuned.LEAST_OTHERS * information.sum()
    if whole <= 0 or not alone.any():
        return None
    return labels[int(np.where(alone, support, -np.inf).argmax())]
