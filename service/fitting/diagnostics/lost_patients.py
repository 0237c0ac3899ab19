"""What was lost in each arm, how far that could move the result, and when to warn of it."""

from collections.abc import Iterator

import numpy as np

from service.arrays import Array, Index
from service.estimation.estimators.stage import StageFit
from service.evaluation.checks import heavy_loss
from service.evaluation.means import Averager
from service.fitting.diagnostics.risk_curves import describe_curves
from service.model import Estimate, Notice
from service.model.losses import ArmLoss, Losses, TippingPoint
from service.trial.follow_up import COMPETING, EVENT
from service.trial.trial import Trial
from service.tuned import LEAST_PROPENSITY
from service.wording import rounded

FEWEST_IN_GROUP = 10
"""In an arm of a group. A figure from fewer is too rough to read, and too near to being a row."""
# In standard deviations of the outcome: what Cohen (1988) calls a small difference.
_SMALL_SHIFT = 0.2


def describe_losses(fit: StageFit) -> Losses | None:
    patients, trial = fit.patients, fit.patients.trial
    if trial.incomplete is None:
        return None
    rows, arm = patients.rows, patients.matrix.arm
    inverse = 1 / np.maximum(patients.matrix.own(fit.nuisances.propensity), LEAST_PROPENSITY)
    averager = Averager(patients.sampling_weight * trial.exposure[rows], patients.cluster)
    scores, sent = _scores(fit, inverse), fit.best
    lost, follow_up = np.isnan(trial.incomplete.y[rows]), trial.incomplete.follow_up

    def count(ending: int, group: slice) -> int | None:
        return int((follow_up.ending[rows[group]] == ending).sum()) if follow_up else None

    arms = [
        ArmLoss(
            arm=label,
            n=len(rows[group]),
            lost=int(lost[group].sum()),
            events=count(EVENT, group),
            competing=count(COMPETING, group),
            mean=_within_bounds(averager.estimate(score), trial.spec.outcome_family.bounds),
        )
        for label, group, score in zip(fit.arms, patients.matrix.groups, scores, strict=True)
    ]
    groups = {at: np.flatnonzero(sent == at) for at in range(len(fit.arms))}
    tipping = [
        _tipping_point(fit, at, members, scores, averager, inverse)
        for at, members in groups.items()
        if np.bincount(arm[members], minlength=len(fit.arms)).min() >= FEWEST_IN_GROUP
    ]
    weight = patients.sampling_weight * inverse
    return Losses(
        covariates=[column.name for column in trial.incomplete.covariates],
        arms=arms,
        tipping_points=tipping,
        curves=describe_curves(fit, groups, weight, FEWEST_IN_GROUP),
    )


def _scores(fit: StageFit, inverse: Array) -> Array:
    """μ_k + 1{A = k}/π_k · (y − μ_k), arms by patients."""
    patients = fit.patients
    y = patients.y / patients.trial.exposure[patients.rows]
    mean = fit.spec.link_function.mean(fit.eta)
    mean = np.clip(mean, y.min(), y.max())
    scores: Array = mean + patients.matrix.given * inverse * (y - mean)
    return scores


def _within_bounds(found: Estimate, bounds: tuple[float, float]) -> Estimate:
    estimate, low, high = np.clip([found.estimate, *found.ci], *bounds)
    return Estimate(estimate=estimate, ci=(low, high))


def _tipping_point(
    fit: StageFit, arm: int, members: Index, scores: Array, averager: Averager, inverse: Array
) -> TippingPoint:
    """Shifting the arm's lost patients by δ moves its mean outcome by δ times their share."""
    trial, sign, within = fit.patients.trial, fit.spec.sign, averager.take(members)
    assert trial.incomplete
    others = [other for other in range(len(scores)) if other != arm]
    rival = max(others, key=lambda other: sign * within.mean(scores[other, members]))
    advantage = within.estimate(sign * (scores[arm] - scores[rival])[members])
    unknown = np.isnan(trial.incomplete.y)

    def lost_on(which: int) -> tuple[Index, Array]:
        """The rows of the members who got an arm, and the share of it that each lost one is."""
        given = members[fit.patients.matrix.arm[members] == which]
        rows, weight = fit.patients.rows[given], (averager.weight * inverse)[given]
        return rows, weight * unknown[rows] / weight.sum()

    own, other = lost_on(arm), lost_on(rival)
    share, rival_share = float(own[1].sum()), float(other[1].sum())
    return TippingPoint(
        arm=fit.arms[arm],
        rival=fit.arms[rival],
        n=len(members),
        advantage=advantage,
        lost_share=share,
        to_unclear=max(advantage.ci[0], 0) / share if share else None,
        to_reverse=max(advantage.estimate, 0) / share if share else None,
        most_possible=_room(trial, *own, -sign),
        rival_to_reverse=max(advantage.estimate, 0) / rival_share if rival_share else None,
        rival_most_possible=_room(trial, *other, sign),
    )


def _room(trial: Trial, rows: Index, lost: Array, way: int) -> float | None:
    """How far the lost patients' mean outcome can lie above its prediction, or with −1 below."""
    assert trial.incomplete and trial.dropout_fit
    family = trial.spec.outcome_family
    end = np.full(len(rows), family.bounds[way > 0])
    if (follow_up := trial.incomplete.follow_up) and not family.is_risk:
        end = np.maximum(end, follow_up.time[rows])  # they were seen to last that long
    if not (lost.any() and np.isfinite(end).all()):
        return None
    predicted = trial.dropout_fit.predicted[rows] / trial.exposure[rows]
    return max(float(lost @ (way * (end - predicted)) / lost.sum()), 0)


def loss_notices(fit: StageFit, losses: Losses) -> Iterator[Notice]:
    patients = fit.patients
    yield from heavy_loss(patients.trial)
    small = _SMALL_SHIFT * patients.recorded.std() / patients.trial.exposure[patients.rows].mean()
    for point in losses.tipping_points:
        if point.to_unclear and point.to_unclear < min(small, point.most_possible or np.inf):
            message = (
                f"The advantage of {point.arm!r} over {point.rival!r} would be unclear if its lost "
                f"patients did worse than predicted by only {rounded(point.to_unclear, 2)} in "
                f"{fit.spec.mean_words}. Find out why they were lost."
            )
            yield Notice.of("sensitive_to_loss", message)
