"""Covariates from which the outcome can be worked out, such as its change beside its baseline."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from service.arrays import Array, Index
from service.errors import InputError, Place
from service.model import Notice
from service.tables.columns import Column
from service.tables.names import names_change
from service.trial.checks.linear import LinearFit, sampled
from service.trial.checks.monotone import restatements
from service.trial.follow_up import EVENT, REACHED
from service.trial.trial import Trial
from service.wording import listed

# Shares of the outcome's variance. The first leaves room for values stored in single precision.
_NONE_LEFT = 1e-9
_LITTLE_LEFT = 0.01
# A change may be on any scale, so a column named so is held to less.
_LEFT_BY_A_CHANGE = 0.1
_CAUSE = (
    "A covariate that is computed from the outcome, such as a change from baseline, is not "
    "known before treatment and hides the treatment's effect."
)


@dataclass(frozen=True)
class _Sign:
    exact: bool
    seen: str
    remove: str


def determined_notices(
    fit: LinearFit | None, trial: Trial, columns: list[Column], y: Array, rows: Index
) -> list[Notice]:
    """`fit` may be of a sample. An error is raised only for what holds in all the `rows`."""
    signs = [*_linear(fit, trial.spec.outcome, columns, y, rows), *_monotone(trial, columns, y)]
    for sign in signs:
        if sign.exact:
            detail = f"{sign.seen} {_CAUSE} Remove {sign.remove} from `covariates`."
            raise InputError("outcome_determined", detail, [Place("covariates", detail)])
    return [
        Notice.of(
            "outcome_determined",
            f"{sign.seen} {_CAUSE} If one of these is such, remove it from `covariates`.",
        )
        for sign in signs[:1]
    ]


def _linear(
    fit: LinearFit | None, outcome: str, columns: list[Column], y: Array, rows: Index
) -> Iterator[_Sign]:
    if fit is None or fit.unexplained > _LEFT_BY_A_CHANGE:
        return
    matters = fit.slopes**2 > max(fit.unexplained, _NONE_LEFT)
    names = list(dict.fromkeys(np.array(fit.names)[matters].tolist()))
    if not names or (fit.unexplained > _LITTLE_LEFT and not any(map(names_change, names))):
        return
    exact = fit.unexplained < _NONE_LEFT
    if exact:
        whole = LinearFit.of([column for column in columns if column.name in names], y, rows)
        exact = whole is not None and whole.unexplained < _NONE_LEFT
    how = "exactly" if exact else "almost exactly"
    yield _Sign(
        exact, f"The outcome {outcome!r} can be worked out {how} from {listed(names)}.", "it"
    )


def _monotone(trial: Trial, columns: list[Column], y: Array) -> Iterator[_Sign]:
    for words, values in _forms(trial, y):
        rows = trial.sample.rows[~np.isnan(values[trial.sample.rows])]
        target = np.full(len(values), np.nan)
        target[rows] = values[rows]
        for found in restatements(columns, target, sampled(rows)):
            what = f"the change from {found.baseline!r} to {words}" if found.baseline else words
            how = "exactly" if found.exact else "closely"
            seen = f"{found.name!r} follows the order of {what} {how}."
            yield _Sign(found.exact, seen, repr(found.name))


def _forms(trial: Trial, y: Array) -> Iterator[tuple[str, Array]]:
    """What a covariate could have been computed from, with NaN where that is not known."""
    spec, follow_up = trial.spec, trial.incomplete.follow_up if trial.incomplete else None
    yield f"the outcome {spec.outcome!r}", y
    if spec.exposure:
        with np.errstate(all="ignore"):
            rate = y / trial.exposure
        yield f"the rate of {spec.outcome!r}", rate
    if follow_up:
        # Censored times are left out, since the date of enrolment may rightly decide them.
        # On a scale such as age, the entry rightly foretells the exit, so it is taken off.
        time = follow_up.time - np.maximum(follow_up.entry, 0)
        yield f"the time {spec.outcome!r}", np.where(follow_up.ended, time, np.nan)
        status = np.where(follow_up.ending == REACHED, np.nan, follow_up.ending == EVENT)
        yield f"the status {spec.status!r}", status
