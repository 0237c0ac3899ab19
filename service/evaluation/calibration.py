"""Observed against predicted effects, by quantile of the held-out blip."""

from collections.abc import Sequence

import numpy as np

from service.arrays import Array, Index, Mask
from service.evaluation.means import Averager
from service.evaluation.policy import Forecast
from service.model.validation import CalibrationGroup

_MOST_GROUPS = 5
_PATIENTS_PER_ARM_AND_GROUP = 20


class Calibration:
    """Collects one stage's held-out predictions, fold by fold."""

    def __init__(self, arms: Sequence[str], members: Index, n: int, *, tailors: bool) -> None:
        """`members` are the places, among the sample's `n` patients, of those in this stage."""
        self.arms, self.members, self.tailors = arms, np.sort(members), tailors
        shape = len(arms) - 1, n
        self.blip, self.predicted, self.observed = np.zeros((3, *shape))

    def add(self, forecast: Forecast, outcome: Array, held_out: Mask) -> None:
        held = held_out[forecast.positions]
        positions = forecast.positions[held]
        scores = np.array([forecast.score(arm, outcome) for arm in range(len(forecast.eta))])
        self.blip[:, positions] = (forecast.eta[1:] - forecast.eta[0])[:, held]
        self.predicted[:, positions] = (forecast.mean[1:] - forecast.mean[0])[:, held]
        self.observed[:, positions] = (scores[1:] - scores[0])[:, positions]

    def groups(self, averager: Averager) -> list[CalibrationGroup]:
        """One group for a rule that does not tailor: its blips differ only by fold."""
        members, arms = self.members, self.arms
        count = len(members) // (_PATIENTS_PER_ARM_AND_GROUP * len(arms))
        count = min(count, _MOST_GROUPS) if self.tailors else 1
        groups = []
        for at, arm in enumerate(arms[1:]):
            blip = self.blip[at, members]
            cuts = np.quantile(blip, np.arange(1, count) / max(count, 1))
            group = np.searchsorted(cuts, blip)
            for label in np.flatnonzero(np.bincount(group) >= _PATIENTS_PER_ARM_AND_GROUP):
                part = members[group == label]
                within = averager.take(part)
                groups.append(
                    CalibrationGroup(
                        arm=arm,
                        n=len(part),
                        blip=within.mean(self.blip[at, part]),
                        predicted=within.mean(self.predicted[at, part]),
                        observed=within.estimate(self.observed[at, part]),
                    )
                )
        return groups
