"""Observed against predicted effects, by quantile of the held-out blip."""

import numpy as np

from service.arrays import Array, Mask
from service.evidence.means import Averager
from service.evidence.policy import Forecast
from service.model.evidence import CalibrationGroup
from service.procedure.stages import StageFit

_MOST_GROUPS = 5
_PATIENTS_PER_ARM_AND_GROUP = 20


class Calibration:
    """Collects one stage's held-out predictions, fold by fold."""

    def __init__(self, fit: StageFit) -> None:
        self.fit = fit
        shape = len(fit.decision.arms.labels) - 1, len(fit.trial.sample.rows)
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
        members, arms = np.sort(self.fit.positions), self.fit.decision.arms.labels
        count = len(members) // (_PATIENTS_PER_ARM_AND_GROUP * len(arms))
        count = min(count, _MOST_GROUPS) if self.fit.tailoring else 1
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
