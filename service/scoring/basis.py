"""A stage's coefficients and covariances as arrays over one list of terms.

Arms are numbered as in `stage.arms`. The control's blip is exactly zero, which a block of zeros
says without a special case. With K arms and T terms, the constant first, shapes are in brackets.
"""

from collections.abc import Sequence

import numpy as np

from service.arrays import Array
from service.model import Coefficient, Stage
from service.model.posterior import Posterior, StandardTerm

Term = Coefficient | StandardTerm


class Basis:
    def __init__(self, stage: Stage) -> None:
        self.stage, self.posterior = stage, stage.posterior
        arms, shown = len(stage.arms), stage.blip_terms
        self.terms = _terms(stage)
        place = {_key(term): at for at, term in enumerate(self.terms)}
        self.centres = np.array([term.center for term in self.terms])
        self.shown = np.array([place[_key(term)] for term in shown])
        """Where the terms of `stage.blip` lie."""
        self.rule = np.zeros((arms, len(self.terms)))
        """The blips that the rule goes by, on the terms as they are (K, T)."""
        self.rule[1:, self.shown] = [[c.estimate for c in stage.blip[a]] for a in stage.arms[1:]]
        padded = np.pad(np.array(stage.covariance), (len(shown), 0))
        self.own = padded.reshape(arms, len(shown), arms, -1).transpose(0, 2, 1, 3)
        """Their covariance given the selection, on the shown terms less their centres."""
        self.draws = None
        if stage.bootstrap and stage.bootstrap.draws:
            draws = np.pad(np.array(stage.bootstrap.draws), ((0, 0), (len(shown), 0)))
            self.draws = draws.reshape(-1, arms, len(shown))
        self.baseline = np.zeros(len(self.terms))
        """On the terms less their centres, as are all that follow (T)."""
        if self.posterior:
            self._unpack(self.posterior)
        else:
            own = [place[_key(term)] for term in stage.baseline]
            self.baseline[own] = [term.estimate for term in stage.baseline]
            self.baseline[0] += self.baseline @ self.centres

    def _unpack(self, posterior: Posterior) -> None:
        arms, size = self.rule.shape
        scales = np.array([term.scale for term in posterior.terms])
        # Where each arm's blip lies in the posterior. A place past its end reads as zero.
        places = np.full((arms, size), len(posterior.mean))
        places[1:, posterior.in_blip] = np.arange(size, len(posterior.mean)).reshape(arms - 1, -1)
        mean, covariance = (
            np.pad(posterior.mean, (0, 1)),
            np.pad(posterior.covariance.matrix(), (0, 1)),
        )
        by_arm = covariance[:size] + covariance[places]
        both = by_arm[:, :, None, :size] + by_arm[:, :, places]
        self.baseline = np.array(posterior.baseline) / scales
        self.predictors: Array = (mean[:size] + mean[places]) / scales
        """The posterior mean of each arm's η (K, T)."""
        self.covariance: Array = both.transpose(0, 2, 1, 3) / np.outer(scales, scales)
        """Their covariance (K, K, T, T)."""
        self.correlation, self.scales = posterior.correlation.matrix(), scales
        if posterior.recommends:
            self.rule = self.predictors - self.predictors[0]
            self.rule[:, 0] -= self.rule @ self.centres
            self.draws = None  # they describe the few variables shown, and not this blip


def _key(term: Term) -> tuple[str | None, str | None, int | None]:
    return term.variable, term.level, term.curve


def _terms(stage: Stage) -> Sequence[Term]:
    if stage.posterior:
        return stage.posterior.terms
    return list({_key(term): term for term in [*stage.baseline, *stage.blip_terms]}.values())
