"""The cross-fitted value of the rule, of each fixed policy, and the gain from tailoring."""

import math
from itertools import product

import numpy as np

from service.arrays import Index
from service.design.folds import assign_folds
from service.errors import FitError
from service.estimators.stage import StageFit
from service.evaluation.calibration import Calibration
from service.evaluation.means import Averager
from service.evaluation.policy import policy_scores
from service.fitting.forecast import forecast
from service.fitting.stages import fit_stages
from service.limits import Limits
from service.model import Estimate
from service.model.validation import CalibrationGroup, Validation
from service.running import Progress
from service.wording import rounded

_FEWEST_ROWS = 40
_FEWEST_IN_ARM = 10
_FEWEST_EVENTS = 10
_FEWEST_CLUSTERS = 10
_MOST_SEQUENCES = 256

_Outcome = tuple[Validation | None, list[list[CalibrationGroup]]]


def validate(fits: list[StageFit], limits: Limits, progress: Progress) -> _Outcome:
    """The validation, and each stage's calibration."""
    folds = fits[0].patients.trial.spec.validation_folds
    if not folds:
        return None, [[] for _ in fits]
    if not (shortage := _shortage(fits, folds)):
        try:
            return _cross_fit(fits, limits, progress)
        except (FitError, np.linalg.LinAlgError):
            shortage = "the rule cannot be fitted with a fold left out"
    summary = f"The data are too few to estimate the rule's value: {shortage}."
    return Validation(folds=folds, summary=summary), [[] for _ in fits]


def _shortage(fits: list[StageFit], folds: int) -> str | None:
    trial = fits[0].patients.trial
    sample, y = trial.sample, trial.y[trial.sample.rows]
    sequences = math.prod(len(fit.arms) for fit in fits)
    if sequences > _MOST_SEQUENCES:
        detail = (
            f"Validation compares at most {_MOST_SEQUENCES} fixed sequences of arms, and these "
            f"stages have {sequences}. Merge arms, or set `validation_folds` to 0."
        )
        raise FitError.at("validation_folds", "unsupported_combination", detail)
    # Patients whose outcome is not the commonest one: the events, or the non-events.
    unusual = len(y) - int(np.unique(y, return_counts=True)[1].max())
    smallest_arm = min(int(np.bincount(fit.patients.matrix.arm).min()) for fit in fits)
    needs = [
        (len(y), _FEWEST_ROWS, "patients"),
        (smallest_arm, max(_FEWEST_IN_ARM, folds), "patients in every arm"),
        (unusual, _FEWEST_EVENTS, "patients with other than the commonest outcome"),
        (sample.n_clusters, max(_FEWEST_CLUSTERS, folds), "clusters"),
    ]
    lacking = (f"it needs {n} {what}, not {have}" for have, n, what in needs if have < n)
    return next(lacking, None)


def _cross_fit(fits: list[StageFit], limits: Limits, progress: Progress) -> _Outcome:
    trial = fits[0].patients.trial
    sample, folds, rows = trial.sample, trial.spec.validation_folds, trial.sample.rows
    # With exposure, a value is total events over total time.
    y = trial.y[rows] / trial.exposure[rows]
    averager = Averager(trial.weight[rows] * trial.exposure[rows], sample.cluster)
    labels = [fit.arms for fit in fits]
    sequences = list(product(*(range(len(arms)) for arms in labels)))
    # For the rule, the gain and each fixed policy: a patient's score, and its two moments.
    held_out = np.zeros((2 + len(sequences), 3, len(rows)))
    fold, calibrations = (
        _folds(fits[0]),
        [
            Calibration(
                fit.arms, fit.patients.positions, len(rows), tailors=bool(fit.result.tailoring)
            )
            for fit in fits
        ],
    )
    for part in range(folds):
        progress(part / folds, f"Validating, fold {part + 1} of {folds}")
        held, training = fold == part, np.flatnonzero(fold != part)
        refits = fit_stages(trial, sample.take(training), limits)
        forecasts = [forecast(refit, sample) for refit in refits]
        tailors = any(refit.result.tailoring for refit in refits)
        del refits  # or two folds' designs would be in memory at once
        rule, first = policy_scores(forecasts, None, y), forecasts[0]
        singles = [policy_scores(forecasts, arms, y) for arms in sequences]
        trainee = averager.take(training)
        rival = int(np.argmax([trial.spec.sign * trainee.mean(s[training]) for s in singles]))
        held_out[0][:, held] = np.vstack([rule, first.moments(first.best)])[:, held]
        if tailors:  # otherwise the rule is itself the fixed policy that training preferred
            moments = first.moments(first.best, less=sequences[rival][0])
            held_out[1][:, held] = np.vstack([trial.spec.sign * (rule - singles[rival]), moments])[
                :, held
            ]
        for record, single, arms in zip(held_out[2:], singles, sequences, strict=True):
            record[:, held] = np.vstack([single, first.moments(arms[0])])[:, held]
        for stage, calibration in enumerate(calibrations):
            calibration.add(forecasts[stage], policy_scores(forecasts[stage + 1 :], None, y), held)

    value, gain, *fixed = (averager.estimate(record[0], record[1:]) for record in held_out)
    tailors = any(fit.result.tailoring for fit in fits)
    validation = Validation(
        folds=folds,
        summary=_verdict(gain, tailors=tailors, staged=len(fits) > 1),
        established=tailors and gain.ci[0] > 0,
        value=value,
        fixed=dict(zip(map(" → ".join, product(*labels)), fixed, strict=True)),
        gain=gain,
    )
    return validation, [calibration.groups(averager) for calibration in calibrations]


def _folds(first: StageFit) -> Index:
    spec, cluster, matrix = (
        first.patients.trial.spec,
        first.patients.trial.sample.cluster,
        first.patients.matrix,
    )
    fold = np.empty_like(first.patients.positions)
    fold[first.patients.positions] = assign_folds(
        matrix.arm,
        first.patients.trial.y[first.patients.rows],
        matrix.x,
        None if cluster is None else cluster[first.patients.positions],
        spec.validation_folds,
        spec.seed,
    )
    return fold


def _verdict(gain: Estimate, *, tailors: bool, staged: bool) -> str:
    rival = "the best fixed sequence" if staged else "giving everyone the best single arm"
    if not tailors:
        return (
            f"The rule does not tailor, so it claims no gain over {rival}. That does not show "
            "that everyone responds alike."
        )
    estimate, low, high = (rounded(figure, 3) for figure in (gain.estimate, *gain.ci))
    figures = f"{estimate} in mean outcome (95% interval {low} to {high})"
    if gain.ci[0] > 0:
        return f"Tailoring helps: on held-out patients the rule beats {rival} by {figures}."
    return f"A gain from tailoring is not established: against {rival} it is {figures}."
