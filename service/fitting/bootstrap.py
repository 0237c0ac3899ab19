"""Repeat the whole procedure, selection included, on resampled patients or clusters."""

from dataclasses import dataclass, replace

import numpy as np
from joblib import Parallel, cpu_count, delayed

from service.arrays import Array, Index
from service.errors import FitError
from service.estimation.design.imputed import Pooled
from service.estimation.estimators.stage import StageFit
from service.estimation.imputation.versions import Versions
from service.estimation.incomplete.pseudo_outcomes import complete_outcomes
from service.estimation.nuisance.learned import with_nuisances_fixed
from service.estimation.tree.fitted import leaf_levels
from service.fitting.document.coefficients import ShownBlip
from service.fitting.stages import Need, fit_stages
from service.limits import Limits
from service.model.evidence import Bootstrap, percentile_interval
from service.running import Progress, numerics
from service.trial.trial import Sample, Trial

_PROJECTION_ROWS = 5000


@dataclass(frozen=True)
class _Target:
    """Least squares onto a stage's blip terms.

    A replicate may tailor on variables that the model does not ask for. Its projection is its
    average blip among patients who share the model's tailoring values.
    """

    rows: Index
    projection: Array
    x: Array
    """The terms, by those rows."""

    @classmethod
    def of(cls, fit: StageFit) -> "_Target":
        every = max(len(fit.patients.rows) // _PROJECTION_ROWS, 1)
        x = fit.tree.design.matrix(fit.patients.rows) if fit.tree else fit.x
        x = x[ShownBlip.of(fit).reporting.columns]
        root = np.sqrt(fit.patients.sampling_weight)
        # Rows with the extremes of each term, so that a rare level is not thinned away.
        kept = np.unique(
            [*range(0, len(fit.patients.rows), every), *x.argmax(axis=1), *x.argmin(axis=1)]
        )
        projection = root[kept, None] * np.linalg.pinv(x[:, kept] * root[kept])
        return cls(fit.patients.rows[kept], projection, x[:, kept])


@dataclass(frozen=True)
class _Source:
    """Replicates resample the imputed versions in turn, so they also vary as the versions do."""

    versions: Versions
    stages: list[tuple[Index, Pooled | None]]
    """Each stage's rows, and their pooling."""

    def trial(self, replicate: int) -> Trial:
        trial, count = self.versions.trial, len(self.versions)
        if count == 1:
            return trial
        if trial.spec.nuisance == "linear":
            return self.versions.apart(replicate % count)
        # Learned values belong to the first version, so move its baseline to stand for another.
        decisions = []
        for decision, (rows, pooled) in zip(trial.decisions, self.stages, strict=True):
            assert pooled
            assert decision.baseline is not None
            baseline = decision.baseline.copy()
            baseline[rows] += pooled.shift - np.sqrt(count) * pooled.deviations[replicate % count]
            decisions.append(replace(decision, baseline=baseline))
        return replace(trial, decisions=decisions)


@dataclass(frozen=True)
class _Replicate:
    tailoring: list[str]
    blip: Array
    """Arms by the model's blip terms."""


def bootstrap(
    fits: list[StageFit], versions: Versions, limits: Limits, progress: Progress
) -> list[Bootstrap | None]:
    """For each stage. A replicate's seed is its own, so the cores do not change the result."""
    if not (count := fits[0].spec.bootstrap):
        return [None for _ in fits]
    trial = with_nuisances_fixed([(fit.patients, fit.nuisances) for fit in fits])
    # The blip needs no harm, but a tree's questions do.
    trial = replace(trial, harms=[h.with_linear_nuisances() for h in trial.harms if fits[0].tree])
    source = _Source(
        replace(versions, trial=trial), [(f.patients.rows, f.patients.pooled) for f in fits]
    )
    targets = [_Target.of(fit) for fit in fits]
    batches = np.array_split(np.arange(count), min(count, 8 * cpu_count()))
    # max_nbytes=None keeps patient rows out of joblib's temporary files.
    parallel = Parallel(n_jobs=-1, return_as="generator", max_nbytes=None)
    replicates: list[list[_Replicate]] = []
    progress(0.0, "Bootstrapping")
    results = parallel(delayed(_run)(source, targets, limits, batch) for batch in batches)
    for done, result in enumerate(results, start=1):
        replicates += result
        progress(done / len(batches), "Bootstrapping")
    if len(replicates) < count / 2:
        detail = (
            f"Only {len(replicates)} of {count} resamples could be fitted: the data are too few "
            "to bootstrap. Set `bootstrap` to 0."
        )
        raise FitError.at("bootstrap", "too_few_rows", detail)
    return [_summarise(fit, [r[stage] for r in replicates]) for stage, fit in enumerate(fits)]


def _run(
    source: _Source, targets: list[_Target], limits: Limits, numbers: Index
) -> list[list[_Replicate]]:
    replicates = []
    with numerics():
        for number in numbers:
            trial = source.trial(int(number))
            sample = _resample(trial, np.random.default_rng([trial.spec.seed, int(number)]))
            try:
                fits = fit_stages(_completed(trial, sample, limits), sample, limits, need=Need.BLIP)
            except (FitError, np.linalg.LinAlgError):
                continue
            replicates.append([_project(*pair) for pair in zip(fits, targets, strict=True)])
    return replicates


def _completed(trial: Trial, sample: Sample, limits: Limits) -> Trial:
    """Linear models of loss are fitted again on the resample. Learned ones are kept."""
    if trial.incomplete is None or trial.spec.nuisance == "learned":
        return trial
    return complete_outcomes(replace(trial, sample=replace(sample, whole=False)), limits)


def _project(fit: StageFit, target: _Target) -> _Replicate:
    eta = fit.result.predictors(x := fit.result.patients.design.matrix(target.rows))
    if fit.tree:  # a leaf's blip compares its mean outcomes
        means = fit.expected(eta, x) @ target.projection @ target.x
        eta = leaf_levels(fit.spec.link_function, means)
    return _Replicate(fit.result.tailoring, (eta[1:] - eta[0]) @ target.projection)


def _resample(trial: Trial, random: np.random.Generator) -> Sample:
    """Whole clusters if there are any; else patients, within the arms of the first stage."""
    rows, cluster = trial.sample.rows, trial.sample.cluster
    if cluster is None:
        arm = trial.decisions[0].arms.given[rows]
        groups = (rows[arm == label] for label in np.unique(arm))
        return Sample(np.concatenate([random.choice(group, len(group)) for group in groups]), None)
    sizes = np.bincount(cluster)
    members = np.split(rows[np.argsort(cluster, kind="stable")], np.cumsum(sizes)[:-1])
    drawn = random.integers(len(sizes), size=len(sizes))
    renumbered = np.repeat(np.arange(len(drawn)), sizes[drawn])
    return Sample(np.concatenate([members[at] for at in drawn]), renumbered)


def _summarise(fit: StageFit, replicates: list[_Replicate]) -> Bootstrap:
    shown = ShownBlip.of(fit)
    reporting, draws = shown.reporting, np.array([r.blip for r in replicates])
    blip = {}
    for at, arm in enumerate(fit.arms[1:]):
        plain = reporting.plain @ draws[:, at].T
        low, high = np.array([percentile_interval(term) for term in plain.tolist()]).T
        blip[arm] = reporting.coefficients(shown.blips[at], plain.std(axis=1), low, high)
    return Bootstrap(
        replicates=fit.spec.bootstrap,
        failed=fit.spec.bootstrap - len(replicates),
        selection_frequency={
            name: sum(name in r.tailoring for r in replicates) / len(replicates)
            for name in fit.patients.design.candidates
        },
        blip=blip,
        draws=(draws @ reporting.centred.T).reshape(len(draws), -1).tolist(),
    )
