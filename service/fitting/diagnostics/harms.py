"""Warnings about what the trial can say of each harm."""

from collections.abc import Iterator
from dataclasses import replace

from service.estimation.estimators.stage import StageFit
from service.estimation.harms.rare import events_by_arm
from service.evaluation.checks import heavy_loss, missed_curves
from service.model import Notice
from service.trial.harms import naming_harm


def add_harm_notices(fit: StageFit, notices: list[Notice]) -> None:
    for at, harm in enumerate(fit.harms):
        with naming_harm(harm.spec.outcome, notices):
            notices += _notices(fit, at)


def _notices(fit: StageFit, at: int) -> Iterator[Notice]:
    harm, matrix = fit.harms[at], fit.patients.matrix
    trial, weight = harm.patients.trial, fit.patients.sampling_weight
    yield from heavy_loss(trial)
    if harm.rare:
        counts = zip(events_by_arm(trial) or [], fit.arms, strict=True)
        yield Notice.of(
            "rare_harm",
            f"It rests on {', '.join(f'{count} patients on {arm!r}' for count, arm in counts)}. "
            "Its interval is wide, and says little of who is most at risk. If those are fewer than "
            "you expected, check its column and `event`.",
        )
    elif harm.spec.nuisance == "linear":
        errors = harm.patients.y - matrix.own(harm.expected) * trial.exposure[fit.patients.rows]
        fitted = fit.nuisances.predictors
        arms = weight * (matrix.given - fit.nuisances.propensity)[1:] if fitted else ()
        yield from missed_curves(replace(fit.patients, trial=trial), arms, weight * errors)
