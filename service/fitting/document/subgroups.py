"""The benefit in plain subgroups, from each patient's doubly robust score."""

from collections import Counter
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
    leading = [*fit.result.tailoring, *fit.risk_variables, *(own.name for own in variables)]
    shown, rows = list(dict.fromkeys(leading))[:MOST_VARIABLES], fit.patients.rows
    parts = [
        ({"variable": own.name, "n": np.count_nonzero(members), **where}, members)
        for own in variables
        if own.name in shown
        for where, members in _parts(own, columns[own.name], rows)
    ]
    masks = np.array([np.ones(len(rows), dtype=bool), *(members for _, members in parts)])
    overall, *benefits = _Benefits(fit).among(masks)
    if not overall:
        return None
    pairs = zip(parts, benefits, strict=True)
    found = [Subgroup(benefit=benefit, **which) for (which, _), benefit in pairs if benefit]
    counts = Counter(group.variable for group in found)
    return Subgroups(overall=overall, groups=[own for own in found if counts[own.variable] > 1])


def _parts(
    variable: Variable, column: Column, rows: Index
) -> Iterator[tuple[dict[str, Any], Mask]]:
    if isinstance(column, CategoryColumn):
        codes = column.codes[rows]
        commonest = np.argsort(-np.bincount(codes[codes >= 0]), kind="stable")[:MOST_LEVELS]
        yield from (({"level": column.levels[at]}, codes == at) for at in sorted(commonest))
        return
    values = column.values[rows]
    known = values[~gaps] if (gaps := np.isnan(values)).any() else values
    sample = np.sort(known[:: len(rows) // _SAMPLED + 1])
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
        self._arms, self._by_arm = fit.arms, patients.matrix.groups
        studies = patients.studies.study if patients.studies else None
        is_many = studies is not None and len(np.unique(studies)) >= tuned.FEWEST_VALUED_CLUSTERS
        self._averager = Averager(
            patients.sampling_weight * exposure, studies if is_many else patients.cluster
        )

    def among(self, groups: Mask) -> list[dict[str, Estimate]]:
        """In each group, for the arms that enough of its patients had, if the control is one."""
        sizes = np.array([np.count_nonzero(groups[:, own], axis=1) for own in self._by_arm])
        control, *others = sizes >= tuned.FEWEST_IN_VALUED_ARM
        if (cluster := self._averager.cluster) is not None:
            control &= [len(np.unique(cluster[own])) >= FEWEST_CLUSTERS for own in groups]
        found: list[dict[str, Estimate]] = [{} for _ in groups]
        each = zip(self._arms[1:], self._scores, self._moments, others, strict=True)
        for arm, scores, moments, enough in each:
            shown = np.flatnonzero(control & enough)
            estimates = self._averager.estimates(groups[shown], scores, moments)
            for at, estimate in zip(shown, estimates, strict=True):
                found[at][arm] = estimate
        return found
