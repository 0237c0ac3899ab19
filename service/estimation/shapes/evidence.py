"""Gather a posterior's shapes into the few findings that a reader can use."""

from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import softmax

from service import tuned
from service.arrays import Array
from service.estimation.averaging.posterior import BlipPosterior
from service.estimation.design.patients import Patients
from service.estimation.equations.equation import State
from service.estimation.shapes.factors import cut_points
from service.model.shapes import CutPoint, ShapeKind
from service.rule.terms import Term


@dataclass(frozen=True)
class Finding:
    """The shapes of one kind in the same variables."""

    kind: ShapeKind
    column: int
    """The likeliest of them, in the design."""
    probability: float
    cuts: list[CutPoint]


def findings(patients: Patients, posterior: BlipPosterior, state: State) -> list[Finding]:
    """The likeliest first. `state` is the equation at the posterior mean."""
    design, matrix, groups = patients.design, patients.matrix, defaultdict(list)
    for place in posterior.shapes:
        term = design.terms[design.blip[place] - 1]
        groups[_kind(term), frozenset(term.variables)].append(place)
    found = []
    for (kind, _), places in groups.items():
        if (probability := sum(posterior.shapes[at] for at in places)) < tuned.NOTABLE_SHAPE:
            continue
        column = int(design.blip[max(places, key=posterior.shapes.__getitem__)])
        # The residuals, were these shapes left out of each arm's blip.
        blips = posterior.mean.reshape(matrix.n_arms - 1, -1)[:, places] @ matrix.x_blip[places]
        contrasts = matrix.given[1:] - 1 / matrix.n_arms
        residual = state.residual + state.curvature * (contrasts * blips).sum(axis=0)
        term, scores = design.terms[column - 1], contrasts * residual
        cut = (f for f in term.factors if f.cut is not None and f.shape != "line" and not f.score)
        cuts = (_cut_point(patients, term, factor, state, scores) for factor in cut)
        found.append(Finding(kind, column, min(probability, 1), list(filter(None, cuts))))
    return sorted(found, key=lambda finding: -finding.probability)


def _kind(term: Term) -> ShapeKind:
    if term.score:
        return "baseline_risk"
    if len(term.variables) == 1:
        return "threshold" if term.is_condition else "bend"
    return "subgroup" if term.is_condition else "product"


def _cut_point(
    patients: Patients, term: Term, factor: Term, state: State, scores: Array
) -> CutPoint | None:
    """Each cut-point is weighed by the χ² of the term cut there. None for a number of two values.

    The threshold may lie anywhere between two of them, so the interval ends at the next ones out.
    """
    encodings, name = patients.design.encodings, factor.variable
    values = {n: np.asarray(encodings[n].read(patients.rows), float) for n in term.variables}
    cuts = cut_points(np.sort(values[name]))
    if len(cuts) < 2 or factor.cut is None:
        return None
    others = np.prod([f.value(values, encodings) for f in term.factors if f != factor], axis=0)
    share = state.curvature / state.curvature.sum()
    known = np.array(
        [np.ones(len(share)), *([] if factor.is_condition else [values[name] * others])]
    )
    projection = np.linalg.pinv((known * share) @ known.T) @ (known * share)
    chi_squares = []
    for cut in cuts:
        shape = replace(factor, cut=cut).value(values, encodings) * others
        shape -= (projection @ shape) @ known
        variance = (state.residual @ state.residual) * (share @ shape**2) + 1e-300
        by_arm = np.append(scores @ shape, -(scores @ shape).sum())
        chi_squares.append(len(by_arm) * (by_arm @ by_arm) / variance)
    first, last = np.searchsorted(softmax(np.array(chi_squares) / 2).cumsum(), [0.025, 0.975])
    low, high = cuts[max(first - 1, 0)], cuts[min(last + 1, len(cuts) - 1)]
    return CutPoint(
        variable=name, estimate=factor.cut, ci=(min(low, factor.cut), max(high, factor.cut))
    )
