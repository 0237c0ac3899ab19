"""Whether the given chances of treatment agree with the arms that patients received."""

import numpy as np

from service.arrays import Array, Index
from service.errors import InputError
from service.model import Notice
from service.trial.trial import Trial, TrialStage

# In standard errors. A true propensity passes it in about one trial of 2,000.
_BEYOND_CHANCE = 3.5
# A smaller difference in an arm's share, relative to it, does no harm, as with 0.33 for a third.
_HARMLESS = 0.05


def assignment_notices(trial: Trial, stage: TrialStage) -> list[Notice]:
    if isinstance(stage.propensity, list):
        return []
    randomised = stage.arms.given[trial.sample.rows] >= 0
    rows = trial.sample.rows[randomised]
    cluster = None if trial.sample.cluster is None else trial.sample.cluster[randomised]
    arm, weight, labels = stage.arms.given[rows], trial.weight[rows], stage.arms.labels
    weight = weight / weight.sum()
    column = stage.spec.propensity.column if stage.spec.propensity else None
    if column and _runs_against(stage.propensity[1, rows], arm == 1, weight, cluster):
        detail = (
            f"{column!r} runs against the arms received. It is read as the chance of "
            f"{labels[1]!r}, but fits the chance of {labels[0]!r}. Set `control` to {labels[1]!r}, "
            "or give one minus the column."
        )
        raise InputError.at("propensity", "invalid_propensity", detail)
    for index in reversed(range(len(labels))):
        chance, given = stage.propensity[index, rows], arm == index
        stated, share = float(weight @ chance), float(weight @ given)
        if abs(share - stated) > _HARMLESS * min(stated, 1 - stated) and (
            abs(_z(weight, given, chance, cluster)) > _BEYOND_CHANCE
        ):
            message = (
                f"`propensity` gives {labels[index]!r} a chance of {stated:.2g} ({stated:.0%}), "
                f"but {share:.0%} of the patients ({share:.2g}) received it. Check the figure and "
                "which arm it is for, or leave `propensity` out to have it estimated."
            )
            return [Notice.of("propensity_mismatch", message)]
    return []


def _runs_against(chance: Array, given: Array, weight: Array, cluster: Index | None) -> bool:
    """The arms fall short of the chances along logit(chance), and one minus them fits better.

    The log-likelihood of the chances, less that of their complements, is Σ (2a − 1)·logit(p).
    """
    logit = np.log(chance / (1 - chance))
    if weight @ ((2.0 * given - 1) * logit) >= 0:
        return False
    mirrored = abs(_z(weight * logit, given, 1 - chance, cluster)) < _BEYOND_CHANCE
    centred = weight * (logit - weight @ logit)
    falling = np.ptp(logit) > 0 and _z(centred, given, weight @ given, cluster) < -_BEYOND_CHANCE
    return bool(
        _z(weight * logit, given, chance, cluster) < -_BEYOND_CHANCE and (mirrored or falling)
    )


def _z(weight: Array, given: Array, chance: Array, cluster: Index | None) -> float:
    """Σ w·(a − p) in standard errors, which allow for whole clusters being given one arm."""
    errors = weight * (given - chance)
    variance = float((weight**2 * chance * (1 - chance)).sum())
    if cluster is not None:
        variance = max(variance, float((np.bincount(cluster, errors) ** 2).sum()))
    return float(errors.sum() / np.sqrt(variance))
