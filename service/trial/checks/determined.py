"""Covariates from which the outcome can be worked out, such as its change beside its baseline."""

import numpy as np

from service.arrays import Array, Index
from service.errors import InputError, Place
from service.model import Notice
from service.tables.columns import Column
from service.tables.names import names_change
from service.trial.checks.linear import LinearFit
from service.wording import listed

# Shares of the outcome's variance. The first leaves room for values stored in single precision.
_NONE_LEFT = 1e-9
_LITTLE_LEFT = 0.01
# A percentage change is not linear in the outcome, so a column named so is held to less.
_LEFT_BY_A_CHANGE = 0.1


def determined_notices(
    fit: LinearFit, outcome: str, columns: list[Column], y: Array, rows: Index
) -> list[Notice]:
    """`fit` may be of a sample. An error is raised only for what holds in all the `rows`."""
    if fit.unexplained > _LEFT_BY_A_CHANGE:
        return []
    matters = fit.slopes**2 > max(fit.unexplained, _NONE_LEFT)
    names = list(dict.fromkeys(np.array(fit.names)[matters].tolist()))
    if not names or (fit.unexplained > _LITTLE_LEFT and not any(map(names_change, names))):
        return []
    cause = (
        "A covariate that is computed from the outcome, such as a change from baseline, is not "
        "known before treatment and hides the treatment's effect."
    )
    if fit.unexplained < _NONE_LEFT:
        whole = LinearFit.of([column for column in columns if column.name in names], y, rows)
        if whole and whole.unexplained < _NONE_LEFT:
            detail = (
                f"The outcome {outcome!r} can be worked out exactly from {listed(names)}. {cause} "
                "Remove it from `covariates`."
            )
            raise InputError("outcome_determined", detail, [Place("covariates", detail)])
    message = (
        f"The outcome {outcome!r} can be worked out almost exactly from {listed(names)}. {cause} "
        "If one of these is such, remove it from `covariates`."
    )
    return [Notice.of("outcome_determined", message)]
