"""Outcomes that some patients lack, and whether enough are left to fit on."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from service.arrays import Array, Index
from service.errors import FitError
from service.model.evidence import LearnedModel
from service.spec import Spec
from service.tables.columns import Column
from service.trial.arms import FEWEST_IN_ARM, Arms
from service.trial.follow_up import EVENT, REACHED, FollowUp
from service.trial.late_entry import check_entry
from service.wording import rounded

FEWEST_AT_HORIZON = 5
LEAST_OBSERVED = 0.05
"""Of an arm, at the horizon. Below this, each patient left would stand for over 20."""
# At this chance or more, it is events and not censoring that leave few, and one patient will do.
_WELL_OBSERVED = 0.25


@dataclass(frozen=True)
class Incomplete:
    """By row of the table."""

    y: Array
    """NaN where the outcome is not known."""
    covariates: list[Column]
    """What loss may depend on, beside the arm."""
    follow_up: FollowUp | None = None

    @property
    def records(self) -> list[Array]:
        if self.follow_up is None:
            return [self.y]
        entry = [self.follow_up.entry] if self.follow_up.delayed else []
        return [self.follow_up.time, self.follow_up.ending.astype(float), *entry]


@dataclass(frozen=True)
class DropoutFit:
    """What was found on the way to the stand-in outcomes. Arrays are by row of the table."""

    weight: Array
    """1 / the chance that the outcome would be known, or 0 where it is not."""
    chance: Array
    """Of a patient like this being observed to the end."""
    predicted: Array
    """The outcome expected of a patient who was lost."""
    weight_at: Callable[[float], Array] | None
    """For survival: `weight`, were the horizon this earlier time."""
    nonlinear: list[str]
    """Terms that the linear models of dropout and of the outcome both lack."""
    learned: list[LearnedModel]


def check_losses(incomplete: Incomplete, rows: Index, arms: Arms, spec: Spec) -> None:
    y, given = incomplete.y[rows], arms.given[rows]
    if incomplete.follow_up:
        _check_horizon(incomplete.follow_up.take(rows), given, arms, spec)
        check_entry(incomplete.follow_up.take(rows), given, arms.labels, spec)
    known = np.bincount(given[~np.isnan(y)], minlength=len(arms.labels))
    for arm, count, size in zip(arms.labels, known, np.bincount(given), strict=True):
        if count < max(FEWEST_IN_ARM, 0 if incomplete.follow_up else LEAST_OBSERVED * size):
            detail = (
                f"Only {count} of the {size} patients in the arm {arm!r} have an outcome, too few "
                "to stand for the rest. Add outcomes, or leave that arm out."
            )
            raise FitError.at(spec.outcome, "too_few_outcomes", detail)


def _check_horizon(follow_up: FollowUp, given: Index, arms: Arms, spec: Spec) -> None:
    members = [follow_up.take(np.flatnonzero(given == arm)) for arm in range(len(arms.labels))]
    reaches, horizon = [_reach(arm) for arm in members], follow_up.horizon
    asked = spec.horizon_words if spec.time_unit else rounded(horizon, 12)
    if (reach := min(reaches)) < horizon:
        worst = reaches.index(reach)
        left = np.count_nonzero(members[worst].at_risk(horizon))
        unit = 10.0 ** (math.floor(math.log10(reach)) - 1) if reach else 0
        sooner = rounded(reach // unit * unit, 2) if reach else ""
        sooner = f'"{sooner} {spec.time_unit}"' if spec.time_unit else sooner
        remedy = (
            f"Set `horizon` to {sooner} or less."
            if reach
            else f"No horizon would work; check {spec.outcome!r} and {spec.status!r}."
        )
        detail = (
            f"Too few patients are followed to the horizon of {asked}: {left} of "
            f"{len(members[worst].time)} in the arm {arms.labels[worst]!r}. {remedy}"
        )
        raise FitError.at("horizon", "horizon_too_late", detail)
    known = follow_up.outcome(is_risk=spec.outcome_family.is_risk)[~follow_up.censored]
    if known.min() == known.max():
        none = (follow_up.ending == REACHED).any() or not (follow_up.ending == EVENT).any()
        units = "with its unit" if spec.time_unit else f"in the units of {spec.outcome!r}"
        detail = (
            f"{'No' if none else 'Every'} patient has the event by the horizon of "
            f"{asked}, so no treatment can be told from another. Give a "
            f"{'later' if none else 'sooner'} `horizon`, {units}."
        )
        raise FitError.at("horizon", "constant_outcome", detail)


def _reach(arm: FollowUp) -> float:
    """The latest horizon that one arm can bear. Up to its first censoring, nothing is unknown."""
    if not arm.censored.any():
        return math.inf
    if arm.delayed:
        return _delayed_reach(arm)
    order = np.lexsort(arm.order_keys)
    time, censored = arm.time[order], arm.censored[order]
    staying = np.cumprod(1 - censored / np.arange(len(time), 0, -1))
    thin = time[staying < LEAST_OBSERVED].min(initial=math.inf)
    enough = time[-min(FEWEST_AT_HORIZON, len(time))]
    well_observed = time[staying < _WELL_OBSERVED].min(initial=time[-1])
    return float(max(min(thin, max(enough, well_observed)), time[censored][0]))


def _delayed_reach(arm: FollowUp) -> float:
    """Later patients take the place of those who leave, so it is the number at risk that counts."""
    times = np.unique(arm.time)
    at_risk = arm.count_at_risk(times)
    enough = at_risk >= min(FEWEST_AT_HORIZON, at_risk.max())
    return float(times[enough][-1])
