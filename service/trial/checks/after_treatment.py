"""Covariates that the arm has moved. Allowing for one takes away part of the arm's effect.

Under a given propensity, any difference between the arms beyond chance is a sign. In a cohort a
confounder differs too, so a second sign is needed.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from service.arrays import Array
from service.labels import label_key
from service.model import Notice
from service.tables.columns import Column
from service.tables.name_times import baseline_twins, names_earlier, names_later
from service.trial.checks.balance import Allocation
from service.trial.trial import Trial, TrialStage
from service.wording import listed

# The chance that a randomised trial shows any covariate as moved.
_FALSE_ALARMS = 0.001
# In standard errors: enough beside a name that says the column is later, and what passes for even.
_WITH_A_NAME, _EVEN = 2.24, 2.5
# In standard deviations. A confounder seldom parts the arms by `_FAR` and leaves the rest even.
_HARMLESS, _FAR = 0.05, 1.0
_FEWEST_EVEN = 3
# The correlation from which other covariates would have to share a confounder's difference.
_RELATED = 0.4
_MOST_TERMS, _RIDGE = 200, 1e-3
# Columns are measured together, as many as stay in cache.
_CELLS_AT_ONCE = 40_000


@dataclass(frozen=True)
class _Covariate:
    name: str
    level: Array
    """Terms by patients."""
    z: float
    size: float
    least: float
    """The size that could come from which patients have a value."""
    tests: int

    def differs(self, limit: float) -> bool:
        return self.z > limit and self.size > self.least


def after_treatment_notices(trial: Trial, stage: TrialStage) -> list[Notice]:
    if not (names := moved_covariates(trial, stage)):
        return []
    treatment = stage.spec.treatment
    if isinstance(stage.propensity, list):
        sign, otherwise = "in the way of a measurement made after treatment began", ""
    else:
        sign = "by more than the given `propensity` allows, as if measured after treatment began"
        otherwise = " If none was, the arms were not assigned as stated: leave `propensity` out."
    message = (
        f"The arms of {treatment!r} differ in {listed(names)} {sign}. Allowing for such a column "
        "takes away the part of the effect that passes through it, and can reverse the choice. "
        f"Remove from `covariates` any that was measured afterwards.{otherwise}"
    )
    return [Notice.of("measured_after_treatment", message)]


def moved_covariates(trial: Trial, stage: TrialStage) -> list[str]:
    allocation = Allocation.of(trial, stage)
    given = not isinstance(stage.propensity, list)
    confounders = stage.propensity if isinstance(stage.propensity, list) else []
    treatments = {label_key(decision.spec.treatment) for decision in trial.decisions}
    columns = {c.name: c for c in (*stage.covariates, *confounders)}
    asked = [column for name, column in columns.items() if label_key(name) not in treatments]
    step = max(_CELLS_AT_ONCE // len(allocation.rows), 1)
    covariates = [
        c for at in range(0, len(asked), step) for c in _measure(allocation, asked[at : at + step])
    ]
    tests = sum(c.tests for c in covariates) * len(allocation.chance)
    limit = float(-ndtri(_FALSE_ALARMS / 2 / max(tests, 1)))
    # A later stage's covariates are meant to be later than the first visit.
    named = _named_later(covariates) if stage.spec == trial.decisions[0].spec else []
    unnamed = [c for c in covariates if c.name not in named]
    moved = [
        c.name
        for c in covariates
        if c.name in named
        and (
            c.differs(_WITH_A_NAME)
            or _stands_out(allocation, c.level - _explained(c, unnamed), c, _WITH_A_NAME)
        )
    ]
    rest = [c for c in covariates if c.name not in moved]
    if given:
        return moved + _against_chance(allocation, rest, limit)
    return moved + _unlike_confounders(allocation, rest, limit)


def _measure(allocation: Allocation, columns: list[Column]) -> Iterator[_Covariate]:
    found = allocation.features(columns)
    z, size = allocation.differences(found.terms)
    for at, column in enumerate(columns):
        own = np.flatnonzero(found.owner == at)
        if len(level := found.terms[own[found.is_level[own]]]):
            far, least = own[z[own].argmax()], _HARMLESS + found.selection[at]
            yield _Covariate(column.name, level, z[far], size[far], least, len(own) + 1)


def _named_later(covariates: list[_Covariate]) -> list[str]:
    by_name = {c.name: c for c in covariates}
    twins = [
        later
        for earlier, later in baseline_twins(list(by_name))
        if _explained(by_name[later], [by_name[earlier]]).var(axis=1).max() > _RELATED**2 / 2
    ]
    return [name for name in by_name if names_later(name) or name in twins]


def _terms(covariates: list[_Covariate]) -> Array | None:
    levels = [c.level for c in covariates]
    few = levels and sum(map(len, levels)) <= min(_MOST_TERMS, levels[0].shape[1] / 10)
    return np.concatenate(levels) if few else None


def _explained(covariate: _Covariate, others: list[_Covariate]) -> Array:
    """The part of its level that the others predict. None of it, if they are too many to tell."""
    if (x := _terms(others)) is None:
        return np.zeros_like(covariate.level)
    slopes = np.linalg.solve(x @ x.T + _RIDGE * np.eye(len(x)), x @ covariate.level.T)
    explained: Array = slopes.T @ x
    return explained


def _stands_out(allocation: Allocation, own: Array, covariate: _Covariate, limit: float) -> bool:
    """Beside its baseline, a small move shows that the column alone would hide."""
    z, size = allocation.differences(own)
    return bool(((z > limit) & (size > covariate.least)).any())


def _against_chance(
    allocation: Allocation, covariates: list[_Covariate], limit: float
) -> list[str]:
    moved = [c.name for c in covariates if c.differs(limit)]
    rest = [c for c in covariates if c.name not in moved]
    # Given the later column, its baseline differs too. The later one differs more on its own.
    found = [
        c
        for c, own in zip(rest, _own_parts(rest), strict=False)
        if not names_earlier(c.name) and _stands_out(allocation, own, c, limit)
    ]
    return moved + [c.name for c in found if c.z > max(other.z for other in found) - 1]


def _own_parts(covariates: list[_Covariate]) -> Iterator[Array]:
    """Each one's level, less what the others predict. Nothing, if they are too many to tell."""
    if (x := _terms(covariates)) is None:
        return
    precision = np.linalg.inv(x @ x.T + _RIDGE * np.eye(len(x)))
    scaled, ends = precision @ x, np.cumsum([0, *(len(c.level) for c in covariates)])
    for own in map(slice, ends[:-1], ends[1:]):
        yield np.linalg.solve(precision[own, own], scaled[own])


def _unlike_confounders(
    allocation: Allocation, covariates: list[_Covariate], limit: float
) -> list[str]:
    """In what looks like a randomised trial but for a few columns."""
    uneven = [c for c in covariates if c.z > limit]
    even = [c for c in covariates if c.z <= limit]
    if not uneven or len(uneven) > max(len(even) / 2, 1) or not even:
        return []
    # The mean of z² would be about 2 by chance, since each z is the largest of a few.
    if np.mean([c.z**2 for c in even]) > _EVEN**2 * (1 if len(even) < _FEWEST_EVEN else 0.6):
        return []
    alone = len(uneven) == 1 and len(even) >= _FEWEST_EVEN
    return [
        c.name
        for c in uneven
        if c.differs(limit)
        and not names_earlier(c.name)
        and ((alone and c.size > _FAR) or _unshared(allocation, c, even))
    ]


def _unshared(allocation: Allocation, covariate: _Covariate, even: list[_Covariate]) -> bool:
    """Whatever is related to a confounder shares its difference. A baseline does not."""
    explained = _explained(covariate, even)
    related = explained.std(axis=1)
    expected = related * allocation.differences(covariate.level)[0]
    seen = allocation.differences(explained)[0]
    return bool(((related > _RELATED) & (seen < _EVEN) & (expected - seen > _EVEN + 1)).any())
