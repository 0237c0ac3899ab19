"""Made-up patients with each site's means, spreads, ranges and roughly its correlations.

No estimate or interval comes from them. They tell what share of patients a rule sends where, and
which variables are worth asking for.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import betaincinv, ndtr

from service import tuned
from service.arrays import Array, Index, symmetric_root
from service.model import Variable
from service.pooling.covariates import Covariates, own_variables
from service.rule.terms import Term

_QUANTILES = np.linspace(0.005, 0.995, 100)


@dataclass(frozen=True)
class StandIns:
    site: Index
    values: dict[str, Array]
    """A category's value is the index of its level."""

    @classmethod
    def of(cls, covariates: Covariates, seed: int) -> "StandIns":
        """Through a normal copula."""
        random, sites = np.random.default_rng(seed), covariates.sites
        total = min(sum(site.n for site in sites), tuned.STAND_INS)
        counts = [math.ceil(total * share - 1e-9) for share in covariates.shares]
        ranks = []
        for moments, count in zip(covariates.moments, counts, strict=True):
            spread = np.sqrt(np.abs(np.diag(moments))) + 1e-300
            root = symmetric_root(moments / spread / spread[:, None])
            ranks.append(ndtr(root @ random.normal(size=(len(root), count))))
        drawn = {}
        for variable in covariates.variables:
            own = own_variables(sites, variable.name)
            draw = _levels if variable.levels else _numbers
            parts = [draw(covariates, at, variable, own[at], ranks[at]) for at in range(len(sites))]
            drawn[variable.name] = np.concatenate(parts)
        return cls(np.repeat(np.arange(len(sites)), counts), drawn)


def _numbers(
    covariates: Covariates, site: int, whole: Variable, own: Variable, ranks: Array
) -> Array:
    """A beta distribution on the range has any skew, and in the limit only the range's ends."""
    assert own.range
    (low, high), at = own.range, covariates.column(Term(whole.name))
    if high <= low:
        return np.full(ranks.shape[1], low)
    mean = np.clip((covariates.means[site, at] - low) / (high - low), 1e-6, 1 - 1e-6)
    variance = max(covariates.moments[site, at, at] / (high - low) ** 2, 1e-9)
    size = max(mean * (1 - mean) / variance - 1, 1e-3)
    place = np.interp(ranks[at], _QUANTILES, betaincinv(mean * size, (1 - mean) * size, _QUANTILES))
    return np.asarray(place.round() if whole.indicator else low + (high - low) * place)


def _levels(
    covariates: Covariates, site: int, whole: Variable, own: Variable, ranks: Array
) -> Array:
    """Each level in turn, from the rarest, takes its share of those who are left."""
    columns = [covariates.column(Term(whole.name, level)) for level in whole.levels]
    *rarer, commonest = np.argsort(covariates.means[site, columns], kind="stable")
    codes = np.full(ranks.shape[1], float(commonest))
    for level in rarer:
        order = np.argsort(-ranks[columns[level]] * (codes == commonest))
        codes[order[: round(covariates.means[site, columns[level]] * len(codes))]] = level
    return codes
