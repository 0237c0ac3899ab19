"""Warnings about the patients who were lost, and about linear models that are not enough."""

from collections.abc import Iterator

import numpy as np

from service.estimation.estimators.stage import StageFit
from service.estimation.nuisance.nonlinearity import shared_nonlinearity
from service.model import Notice
from service.model.losses import Losses
from service.trial.losses import LEAST_OBSERVED
from service.wording import listed, rounded

_NOTABLE_SHARE = 0.02
# In standard deviations of the outcome: what Cohen (1988) calls a small difference.
_SMALL_SHIFT = 0.2


def outcome_notices(fits: list[StageFit], losses: Losses | None) -> Iterator[Notice]:
    for number, fit in enumerate(fits, start=1):
        if bent := _bends(fit):
            prefix = f"Stage {number}: " if fit.spec.stages else ""
            yield _not_enough(f"{prefix}Both the choice of arm", bent)
    if losses:
        yield from _loss_notices(fits[0], losses)


def _bends(fit: StageFit) -> list[str]:
    """A given propensity is taken to be right, and then the baseline need not be."""
    if (model := fit.nuisances.estimated) is None:
        return []
    patients = fit.patients
    design, x = patients.design, patients.matrix.x
    errors = fit.result.weight * (patients.y - fit.result.mean)
    found = (
        shared_nonlinearity(design, x, arm, errors, patients.cluster) for arm in model.residuals
    )
    return list(dict.fromkeys(name for names in found for name in names))


def _not_enough(subject: str, names: list[str]) -> Notice:
    message = (
        f"{subject} and the outcome depend on {listed(names)} in a way that the linear models "
        "miss, so the effects are probably biased. Set `nuisance` to `learned`."
    )
    return Notice(code="linear_not_enough", message=message, severity="high")


def _loss_notices(fit: StageFit, losses: Losses) -> Iterator[Notice]:
    patients, completion = fit.patients, fit.patients.trial.completion
    assert completion
    if completion.bends:
        yield _not_enough("Both loss to follow-up", completion.bends)
    if (share := np.mean(completion.chance[patients.rows] < LEAST_OBSERVED)) >= _NOTABLE_SHARE:
        sooner = "Give a sooner `horizon`, or check" if losses.curves else "Check"
        message = (
            f"{share:.0%} of patients were of a kind with under a {LEAST_OBSERVED:.0%} chance of "
            f"being observed to the end, so their outcomes rest on a model. {sooner} that no "
            "column of `dropout` is itself a result of being lost."
        )
        yield Notice(code="heavy_loss", message=message)
    small = _SMALL_SHIFT * patients.recorded.std() / patients.trial.exposure[patients.rows].mean()
    for point in losses.tipping_points:
        if point.to_unclear and point.to_unclear < min(small, point.most_possible or np.inf):
            message = (
                f"The advantage of {point.arm!r} over {point.rival!r} would be unclear if its lost "
                f"patients did worse than predicted by only {rounded(point.to_unclear, 2)} in "
                f"{fit.spec.mean_words}. Find out why they were lost."
            )
            yield Notice(code="sensitive_to_loss", message=message)
