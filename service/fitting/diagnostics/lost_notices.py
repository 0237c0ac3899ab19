"""Warnings about the patients who were lost."""

from collections.abc import Iterator

import numpy as np

from service.estimation.estimators.stage import StageFit
from service.model import Notice
from service.model.losses import Losses
from service.trial.losses import LEAST_OBSERVED
from service.wording import rounded

_NOTABLE_SHARE = 0.02
# In standard deviations of the outcome: what Cohen (1988) calls a small difference.
_SMALL_SHIFT = 0.2


def loss_notices(fit: StageFit, losses: Losses) -> Iterator[Notice]:
    patients, completion = fit.patients, fit.patients.trial.completion
    assert completion
    if (share := np.mean(completion.chance[patients.rows] < LEAST_OBSERVED)) >= _NOTABLE_SHARE:
        sooner = "Give a sooner `horizon`, or check" if losses.curves else "Check"
        message = (
            f"{share:.0%} of patients were of a kind with under a {LEAST_OBSERVED:.0%} chance of "
            f"being observed to the end, so their outcomes rest on a model. {sooner} that no "
            "column of `dropout` is itself a result of being lost."
        )
        yield Notice.of("heavy_loss", message)
    small = _SMALL_SHIFT * patients.recorded.std() / patients.trial.exposure[patients.rows].mean()
    for point in losses.tipping_points:
        if point.to_unclear and point.to_unclear < min(small, point.most_possible or np.inf):
            message = (
                f"The advantage of {point.arm!r} over {point.rival!r} would be unclear if its lost "
                f"patients did worse than predicted by only {rounded(point.to_unclear, 2)} in "
                f"{fit.spec.mean_words}. Find out why they were lost."
            )
            yield Notice.of("sensitive_to_loss", message)
