"""The benefit in plain subgroups, from each patient's doubly robust score."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from service import tuned
from service.arrays import Array, Index, Mask
from service.estimation.estimators.stage import StageFit
from service.estimation.shapes.cuts import round_cuts
from service.evaluation.means import Averager
from service.evaluation.variance import variance_at
from service.fitting.predictions import in_sample
from service.model import Estimate, Variable
from service.model.patients import Subgroup, Subgroups
from service.tables.columns import CategoryColumn, Column
from service.trial.prepare import FEWEST_CLUSTERS

MOST_VARIABLES, MOST_LEVELS = 12, 6
# A median is found among this many patients.
_SAMPLED = 2000


def subgroups(
    fit: StageFit, variables: list[Variable], columns: dict[str, Column]
) -> Subgroups | None:
    """The rule's variables are among those shown, and all stand in the spec's order."""
    benefits, rows = _Benefits(fit), fit.patients.rows
    if not (overall := benefits.among(np.arange(len(rows)))):
        return None
    leading = [*fit.result.tailoring, *fit.risk_variables, *(own.name for own in variables)]
    shown, groups = list(dict.fromkeys(leading))[:MOST_VARIABLES], []
    for variable in (own for own in variables if own.name in shown):
        found = [
            Subgroup(variable=variable.name, n=int(members.sum()), benefit=benefit, **where)
            for where, members in _parts(variable, columns[variable.name], rows)
            if (benefit := benefits.among(np.flatnonzero(members)))
        ]
        groups += found if len(found) > 1 else []
    return Subgroups(overall=overall, groups=groups)


def _parts(
    variable: Variable, column: Column, rows: Index
) -> Iterator[tuple[dict[str, Any], Mask]]:
    if isinstance(column, CategoryColumn):
        codes = column.codes[rows]
        commonest = np.argsort(-np.bincount(codes[codes >= 0]), kind="stable")[:MOST_LEVELS]
        yield from (({"level": column.levels[at]}, codes == at) for at in sorted(commonest))
        return
    values = column.values[rows]
    sample = np.sort(values[~np.isnan(values)][:: len(rows) // _SAMPLED + 1])
    if variable.indicator:
        yield from (({"level": str(level)}, values == level) for level in (0, 1))
    elif len(sample) and sample[0] < sample[-1]:
        # Where most are at the top, the median has nobody above it.
        median = min(sample[len(sample) // 2], sample[sample < sample[-1]][-1])
        cut = round_cuts(sample, np.array([median])).item()
        yield from (({"at_most": cut}, values <= cut), ({"above": cut}, values > cut))


class _Benefits:
    def __init__(self, fit: StageFit) -> None:
        patients, forecast, family = fit.patients, in_sample(fit), fit.spec.outcome_family
        exposure, n = patients.trial.exposure[patients.rows], patients.matrix.n
        # The means were fitted to these same patients, which makes their residuals too small.
        slack = np.sqrt(n / max(n - len(fit.result.prognostic) - len(fit.arms), n / 2))
        own = patients.matrix.own(forecast.mean)
        scores = [forecast.score(arm, patients.y / exposure) for arm in range(len(fit.arms))]
        variance = variance_at(family, patients.y, own * exposure, forecast.mean * exposure)
        spread = variance * slack**2 / exposure**2 / forecast.propensity
        self._scores: list[Array] = [fit.spec.sign * (score - scores[0]) for score in scores[1:]]
        self._moments = [
            np.array([mean - forecast.mean[0], more + spread[0]])
            for mean, more in zip(forecast.mean[1:], spread[1:], strict=True)
        ]
        self._arms, self._given = fit.arms, forecast.given
        studies = patients.studies.study if patients.studies else None
        is_many = studies is not None and len(np.unique(studies)) >= tuned.FEWEST_VALUED_CLUSTERS
        self._averager = Averager(
            patients.sampling_weight * exposure, studies if is_many else patients.cluster
        )

    def among(self, members: Index) -> dict[str, Estimate]:
        """For the arms that enough of these patients had, if the control is one."""
        sizes = np.bincount(self._given[members], minlength=len(self._arms))
        control, *enough = (sizes >= tuned.FEWEST_IN_VALUED_ARM).tolist()
        if not control or (averager := self._averager.take(members)).n_clusters < FEWEST_CLUSTERS:
            return {}
        each = zip(self._arms[1:], self._scores, self._moments, enough, strict=True)
        return {
            arm: averager.estimate(scores[members], moments[:, members])
            for arm, scores, moments, shown in each
            if shown
        }
