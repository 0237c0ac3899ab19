"""One set of scores from several completed versions of the same patients."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from service import tuned
from service.evaluation.policy import Scores, chosen


def pooled_scores(versions: Sequence[Scores]) -> Scores:
    """With one stage, each patient's score is the mean of their scores in the versions.

    With more, scores multiply across stages, so the first version stands. Either way the variance
    of an outcome gains that of its mean between versions, which sets the intervals' least width.
    """
    first, count = versions[0], len(versions)
    if count == 1:
        return first
    harms = [pooled_scores(own) for own in zip(*(v.harms for v in versions), strict=True)]
    first = replace(first, harms=harms)
    single = len(first.forecasts) == 1
    widening = tuned.IMPUTED_SCORE_WIDENING * (1 + 1 / count if single else 2)
    forecasts = []
    for stage, forecast in enumerate(first.forecasts):
        errors = [v.y * single - v.forecasts[stage].mean for v in versions]
        variance = forecast.variance + widening * np.var(errors, axis=0, ddof=1)
        forecasts.append(replace(forecast, variance=variance))
    if not single:
        return replace(first, forecasts=forecasts)
    means = np.array([version.forecasts[0].mean for version in versions])
    inverses = 1 / np.array([version.forecasts[0].propensity for version in versions])
    weights = np.array([version.averager.weight for version in versions])
    shares, given = weights / weights.sum(axis=0), forecasts[0].given
    own = np.equal.outer(np.arange(means.shape[1]), given)
    # A score is y/π − (1/π − 1)μ for the arm given, and μ for any other.
    mean = np.average(means, 0, shares[:, None] * np.where(own, np.maximum(inverses - 1, 1e-9), 1))
    y = np.average([v.y for v in versions], 0, shares * [chosen(each, given) for each in inverses])
    propensity = 1 / (shares[:, None] * inverses).sum(axis=0)
    return replace(
        first,
        forecasts=[replace(forecasts[0], mean=mean, propensity=propensity)],
        y=y,
        averager=replace(first.averager, weight=weights.mean(axis=0)),
    )
