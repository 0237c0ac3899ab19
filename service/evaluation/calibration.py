"""What one stage predicts, against what the scores show."""

from dataclasses import replace

import numpy as np

from service.arrays import Array, Index
from service.evaluation.means import as_mean_outcome
from service.evaluation.policy import Scores, chosen
from service.evaluation.ranking import Ranking, rate
from service.evaluation.value import shortage
from service.model import Estimate
from service.model.validation import (
    Agreement,
    Calibration,
    CalibrationGroup,
    GainPoint,
    Observation,
    Predictions,
    RiskGroup,
)
from service.rule.decide import Utility

_MOST_GROUPS = 5
_QUARTERS = 4
_PATIENTS_PER_ARM_AND_GROUP = 20
_CURVE_STEPS = 20


def stored_predictions(scores: Scores, stage: int) -> Predictions:
    """For a stored rule, which may have no expected outcome for some patients.

    The rest are then checked alone. If they are too few, the blips can still rank everyone.
    """
    forecast = scores.forecasts[stage]
    known = np.flatnonzero(~np.isnan(forecast.expected[0]))
    if len(known) == len(scores.y):
        return StageCheck(scores, stage).predictions()
    if not shortage(rest := scores.take(known)):
        return StageCheck(rest, stage).predictions()
    forecasts = list(scores.forecasts)
    forecasts[stage] = replace(forecast, expected=forecast.blips)
    ranked = StageCheck(replace(scores, forecasts=forecasts), stage).predictions()
    return Predictions(gain_curve=ranked.gain_curve, rate=ranked.rate)


class StageCheck:
    """Among the patients who were randomised at the stage. Arrays are arms by those patients."""

    def __init__(self, scores: Scores, stage: int, fold: Index | None = None) -> None:
        """`fold` says which rule made each patient's forecast, if there were several."""
        members = np.flatnonzero(scores.forecasts[stage].given >= 0)
        scores = scores if len(members) == len(scores.y) else scores.take(members)
        self._scores, self._averager = scores, scores.averager
        self._arms, self._burdens = scores.arms[stage], scores.burdens[stage]
        self._forecast = forecast = scores.forecasts[stage]
        self._fold = None if fold is None else fold[members]
        outcome = scores.outcome(scores.rule, stage + 1)
        self._observed = np.array([forecast.score(arm, outcome) for arm in range(len(self._arms))])
        self._benefit = scores.spec.sign * (self._observed - self._observed[0])
        self._predicted = scores.spec.sign * (forecast.expected - forecast.expected[0])
        self._moments = [forecast.moments(0)]
        self._moments += [forecast.moments(arm, less=0) for arm in range(1, len(self._arms))]
        self._size = np.abs(forecast.expected).max(axis=0)

    def predictions(self) -> Predictions:
        baseline, others = self._forecast.expected[0], list(enumerate(self._arms))[1:]
        by_risk = self._rank(baseline)
        quarters = self._groups(by_risk, _QUARTERS)
        # With several arms, a patient who is treated gets the one that offers them most.
        expected_harm, harm = self._harms()
        gains = (self._predicted - expected_harm)[1:]
        offer = Utility(1, self._burdens[1:].tolist()).best(gains, gains) + 1
        net = chosen(self._predicted - expected_harm, offer) - self._burdens[offer]
        by_benefit = {arm: self._rank(self._predicted[arm]) for arm, _ in others}
        priority = self._rank(net) if len(others) > 1 or self._scores.harms else by_benefit[1]
        benefit, harm = chosen(self._benefit, offer), chosen(harm, offer)
        return Predictions(
            calibration=Calibration(
                baseline=self._agreement(0, by_risk),
                benefit={name: self._agreement(arm, by_benefit[arm]) for arm, name in others},
            ),
            benefit_by_risk={
                name: [
                    RiskGroup(
                        **dict(self._observation(arm, part)),
                        baseline=self._averager.take(part).mean(baseline[part]),
                    )
                    for part in quarters
                ]
                for arm, name in others
            },
            gain_curve=self._gain_curve(priority, benefit, self._burdens[offer] + harm),
            rate=rate(priority, benefit - harm, self._averager) if self._fold is None else None,
        )

    def by_blip(self, *, tailors: bool) -> list[CalibrationGroup]:
        """One group for a rule that does not tailor: only a stray fold's blips differ."""
        groups, sign = [], self._scores.spec.sign
        for arm, blip in list(enumerate(self._forecast.blips))[1:]:
            ranking = self._rank(blip, np.abs(blip))
            for part in self._groups(ranking, _MOST_GROUPS if tailors else 1):
                if (within := self._averager.take(part)).n_clusters < 2:
                    continue  # One cluster shows no spread, and would seem exact.
                groups.append(
                    CalibrationGroup(
                        arm=self._arms[arm],
                        n=len(part),
                        blip=within.mean(blip[part]),
                        predicted=within.mean(sign * self._predicted[arm, part]),
                        observed=within.estimate(sign * self._benefit[arm, part]),
                    )
                )
        return groups

    def _harms(self) -> tuple[Array, Array]:
        """The weighted harms of each arm beyond the control's, as predicted and by the scores."""
        scores, (predicted, observed) = self._scores, np.zeros((2, *self._benefit.shape))
        for factor, harm in zip(scores.harm_factors, scores.harms, strict=True):
            predicted -= factor * harm.forecasts[0].expected
        for arm in range(len(self._arms)) if scores.harms else ():
            observed[arm] -= sum(scores.harm_merits([arm]))
        return predicted - predicted[0], observed - observed[0]

    def _rank(self, values: Array, size: Array | None = None) -> Ranking:
        size = self._size if size is None else size
        return Ranking.of(values, size, self._scores.sampling_weight, self._fold)

    def _groups(self, ranking: Ranking, most: int) -> list[Index]:
        room = len(self._size) // (_PATIENTS_PER_ARM_AND_GROUP * len(self._arms))
        groups = ranking.groups(max(min(room, most), 1))
        return [part for part in groups if len(part) >= _PATIENTS_PER_ARM_AND_GROUP]

    def _pair(self, arm: int) -> tuple[Array, Array]:
        """Predictions and scores: of the control's mean outcome, or of another arm's benefit."""
        if arm:
            return self._predicted[arm], self._benefit[arm]
        return self._forecast.expected[0], self._observed[0]

    def _observation(self, arm: int, part: Index) -> Observation:
        (predicted, scores), within = self._pair(arm), self._averager.take(part)
        observed = within.estimate(scores[part], self._moments[arm][:, part])
        if not arm:
            observed = as_mean_outcome(observed, self._scores.spec.outcome_family)
        return Observation(n=len(part), predicted=within.mean(predicted[part]), observed=observed)

    def _agreement(self, arm: int, ranking: Ranking) -> Agreement:
        return Agreement(
            **dict(self._observation(arm, np.arange(len(self._size)))),
            slope=None if ranking.tied else self._slope(*self._pair(arm)),
            groups=[self._observation(arm, part) for part in self._groups(ranking, _MOST_GROUPS)],
        )

    def _slope(self, predicted: Array, scores: Array) -> Estimate:
        """b = cov(x, Γ) / var(x), on which a patient's influence is x (Γ − b x) / var(x)."""
        mean = self._averager.mean
        x, centred = predicted - mean(predicted), scores - mean(scores)
        slope = mean(x * centred) / mean(x * x)
        return self._averager.estimate(slope + x * (centred - slope * x) / mean(x * x))

    def _gain_curve(self, priority: Ranking, benefit: Array, burden: Array) -> list[GainPoint]:
        """Each interval is for its own point, and takes the threshold there as fixed."""
        points = []
        for step in range(_CURVE_STEPS + 1):
            treated = priority.in_top(share := step / _CURVE_STEPS)
            gain, borne = self._averager.estimate(treated * benefit), treated * burden
            points.append(GainPoint(share=share, gain=gain, burden=self._averager.mean(borne)))
        return points
