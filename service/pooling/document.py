"""Write a pooled stage down. What describes the patients comes from the sources."""

from typing import TypeVar

import numpy as np

from service.arrays import Array
from service.estimation.estimators.stage import StageFit
from service.estimation.studies.random_effects import StudyLevels
from service.fitting.document.stage import describe_stage
from service.fitting.document.studies import (
    describe_studies,
    driving_study,
    shifted,
    study_effect,
    study_shifts,
)
from service.labels import label_key
from service.model import Stage
from service.model.evidence import Diagnostics, Overlap
from service.model.levels import LevelModel
from service.model.studies import StudyResult, StudyShift, StudyShifts
from service.pooling.characteristics import pooled_characteristics
from service.pooling.likelihood import Pooled
from service.pooling.patients import pooled_variables
from service.pooling.sources import Site
from service.pooling.stand_ins import StandIns

Figure = TypeVar("Figure", int, float)


def describe_pooled(fit: StageFit, pooled: Pooled, stand_ins: StandIns) -> Stage:
    sites, arms = pooled.covariates.sites, fit.arms
    stage, theta = (
        describe_stage(fit, _diagnostics(fit, sites), None, None),
        fit.result.pilot().theta,
    )
    assert stage.posterior
    models = [site.model for site in sites]
    weakest = max(models, key=lambda model: model.guarantee.code == "baseline_only")
    fitted = max(models, key=lambda model: len(model.propensity.variables))
    stage = stage.model_copy(
        update={
            "characteristics": pooled_characteristics(sites, stage),
            "arm_sizes": _summed(arms, [(m.arms, m.arm_sizes) for m in models]),
            "n_used": sum(site.n for site in sites),
            "variables": pooled_variables(pooled.covariates, fit.patients.design),
            "guarantee": weakest.guarantee,
            "propensity": fitted.propensity.model_copy(update={"by_study": True}),
            "interval_note": f"{stage.interval_note} They allow for no shape but `cut_points`.",
            "levels": _levels(fit, pooled, stand_ins),
            "posterior": shifted(stage.posterior, _shifts(pooled, theta)),
        }
    )
    evidence = describe_studies(
        fit.spec, stage, _results(pooled, theta, arms), _driver(pooled, theta)
    )
    return stage.model_copy(update={"studies": evidence})


def _summed(
    arms: tuple[str, ...], tables: list[tuple[list[str], dict[str, Figure]]]
) -> dict[str, Figure]:
    """Each site has the arms in the same order, in its own spelling."""
    return {arm: sum(own.get(names[at], 0) for names, own in tables) for at, arm in enumerate(arms)}


def _diagnostics(fit: StageFit, sites: list[Site]) -> Diagnostics:
    each, sizes = [site.model.diagnostics for site in sites], [site.n for site in sites]
    sent = np.bincount(fit.best, minlength=len(fit.arms)) / len(fit.best)
    return Diagnostics(
        overlap=[
            Overlap(
                arm=own[0].arm,
                given=list(map(sum, zip(*(part.given for part in own), strict=False))),
                others=list(map(sum, zip(*(part.others for part in own), strict=False))),
            )
            for own in zip(*(found.overlap for found in each), strict=False)
        ],
        extreme_propensity_share=np.average(
            [d.extreme_propensity_share for d in each], weights=sizes
        ),
        effective_sample_size=_summed(
            fit.arms, [(s.model.arms, s.model.diagnostics.effective_sample_size) for s in sites]
        ),
        balance=[],
        dispersion=None,
        events_per_term=sum(found.events_per_term for found in each),
        influential_rows=[],
        recommended_share=dict(zip(fit.arms, sent.tolist(), strict=True)),
        calibration=[],
    )


def _shifts(pooled: Pooled, theta: Array) -> StudyShifts:
    """A source of several centres adds their spread to its own, and to a new one's in part."""
    sites, matrix, unit = pooled.covariates.sites, pooled.patients.matrix, pooled.scale.unit
    cells = pooled.cells(theta) - matrix.coefficients(theta)[:, 0]
    spread = StudyLevels.of(cells, pooled.variances, unit).spread(pooled.variances)
    found = study_shifts([s.label for s in sites], cells, pooled.variances, unit, spread @ spread.T)
    centres = np.zeros((len(sites), matrix.n_arms, matrix.n_arms))
    for at, site in enumerate(sites):
        if own := site.model.posterior and site.model.posterior.studies:
            centres[at] = own.applied.covariance

    def widened(shift: StudyShift, more: Array) -> StudyShift:
        return StudyShift(mean=shift.mean, covariance=(more + shift.covariance).tolist())

    return StudyShifts(
        applied=widened(found.applied, np.tensordot(pooled.covariates.shares, centres, 1)),
        known={
            s.label: widened(found.known[s.label], own)
            for s, own in zip(sites, centres, strict=True)
        },
    )


def _results(pooled: Pooled, theta: Array, arms: tuple[str, ...]) -> list[StudyResult]:
    tables = zip(pooled.covariates.sites, pooled.own_cells(theta), pooled.variances, strict=True)
    return [
        StudyResult(
            study=site.label,
            n=site.n,
            effects={
                arm: study_effect(eta[at] - eta[0], variance[at] + variance[0])
                for at, arm in enumerate(arms)
                if at
            },
        )
        for site, eta, variance in tables
    ]


def _driver(pooled: Pooled, theta: Array) -> str | None:
    along = theta * (np.arange(len(theta)) >= len(pooled.patients.matrix.x))
    along[pooled.patients.matrix.intercepts] = 0
    support = np.array([site.slopes.information_vector @ along for site in pooled.sites])
    information = np.array([along @ site.slopes.information @ along for site in pooled.sites])
    return driving_study([site.label for site in pooled.covariates.sites], support, information)


def _levels(fit: StageFit, pooled: Pooled, stand_ins: StandIns) -> LevelModel | None:
    """The lines that come nearest to each site's own log odds, over its stand-ins."""
    sites, shares = pooled.covariates.sites, pooled.covariates.shares
    models = [site.model.levels for site in sites if site.model.levels]
    if len(models) < len(sites):
        return None
    log_odds = np.concatenate(
        [
            np.array(own.log_odds) @ _own_terms(pooled, stand_ins, at)
            for at, own in enumerate(models)
        ],
        axis=-1,
    )
    slopes = log_odds @ np.linalg.pinv(fit.x, rtol=1e-6) @ fit.patients.design.mixing
    sizes = np.array([[s.model.arm_sizes[arm] for arm in s.model.arms] for s in sites])
    observed = np.array([own.observed for own in models]) * (sizes / sizes.sum(axis=0))[..., None]
    return LevelModel(
        labels=models[0].labels,
        utilities=models[0].utilities,
        observed=observed.sum(axis=0).tolist(),
        adjusted=np.tensordot(shares, [own.adjusted for own in models], 1).tolist(),
        log_odds=slopes.tolist(),
    )


def _own_terms(pooled: Pooled, stand_ins: StandIns, at: int) -> Array:
    """The terms of one site's posterior, by its stand-ins."""
    model, members = pooled.covariates.sites[at].model, stand_ins.site == at
    assert model.posterior
    wholes = {label_key(whole.name): whole for whole in pooled.covariates.variables}
    codings, values = {own.name: own for own in model.variables}, {}
    for name, own in codings.items():
        whole = wholes[label_key(name)]
        values[name] = stand_ins.values[whole.name][members]
        if places := {label_key(level): place for place, level in enumerate(own.levels)}:
            recoded = np.array([places.get(label_key(level), 0.0) for level in whole.levels])
            values[name] = recoded[values[name].astype(int)]
    terms = model.posterior.terms[1:]
    standard = ((t.definition.value(values, codings) - t.center) / t.scale for t in terms)
    return np.array([np.ones(members.sum()), *standard])
