"""Whether a cohort holds many of the patients that a model was fitted on."""

import math

import numpy as np

from service.arrays import Index
from service.errors import ServiceError
from service.evaluation.cohort import Cohort
from service.evaluation.cohort_spec import Rename, renamed
from service.evaluation.shift import trial_means
from service.evaluation.stored_rule import Answers
from service.limits import Limits
from service.model import Model
from service.trial.prepare import prepare
from service.trial.reader import TableReader
from service.trial.sketch import overlaps

# Two balanced trials can share the size of each arm and of a level or two, but hardly of more.
_FEWEST_SHARES = 4


def was_fitted_on(
    model: Model, first: Answers, cohort: Cohort, rename: Rename, limits: Limits
) -> bool:
    """The sketch tells any large part of them, unless it is absent or the rows are much alike.

    The model's hash tells all of them in the same order, and its means tell them in any order.
    """
    table, spec = cohort.table, renamed(model.spec, rename)
    if model.sketch and overlaps(
        model.sketch, cohort.trial, [s.covariates for s in spec.decisions]
    ):
        return True
    for source in model.sources:
        named = list(map(rename, source.covariates))
        if source.sketch and overlaps(source.sketch, cohort.trial, [named]):
            return True
    if table.n_rows < model.n_used:
        return False
    try:
        trial = prepare(TableReader(table), spec, limits)
    except ServiceError:
        rows = np.flatnonzero(first.given >= 0)
    else:
        rows = trial.sample.rows
        if len(rows) == model.n_used and trial.digest() == model.data_hash:
            return True
    return any(_same_means(first, part) for part in (rows[: model.n_used], rows[-model.n_used :]))


def _same_means(answers: Answers, rows: Index) -> bool:
    stage = answers.stage
    sizes = np.bincount(answers.given[rows] + 1, minlength=len(stage.arms) + 1)[1:]
    if sizes.tolist() != [stage.arm_sizes[arm] for arm in stage.arms]:
        return False
    variables, evidence = {variable.name: variable for variable in stage.variables}, 0
    for term, mean in trial_means(stage).items():
        if (name := term.variable) not in answers.values:
            continue
        variable, values = variables[name], answers.values[name][rows]
        if (fill := variable.fill) is not None:
            code = variable.levels.index(fill) if isinstance(fill, str) else fill
            values = np.where(np.isnan(values), code, values)
        elif np.isnan(values).any():  # its mean was partly of imputed values
            continue
        x = term.value({name: values}, variables)
        if not math.isclose(x.mean(), mean, rel_tol=1e-11, abs_tol=1e-9 * x.std()):
            return False
        evidence += 1 if variable.levels or variable.indicator else _FEWEST_SHARES
    return evidence >= _FEWEST_SHARES
