"""The patients of each arm, by every covariate."""

import numpy as np
from numpy.typing import NDArray

from service.arrays import Array
from service.estimation.estimators.stage import StageFit
from service.model import Variable
from service.model.patients import ArmFigures, Characteristic
from service.tables.columns import CategoryColumn, Column
from service.trial.reader import TableReader

# The mean of fewer patients would say too much of each.
FEWEST_IN_MEAN = 5


def recorded(reader: TableReader, fit: StageFit) -> dict[str, Column]:
    """The covariates with their gaps, which the fit's own have lost to imputation."""
    spec, columns = fit.spec, fit.patients.decision.covariates
    with_gaps = reader.recorded_covariates(spec) if spec.missing == "impute" or spec.study else {}
    return {own.name: with_gaps.get(own.name, own) for own in columns}


def characteristics(
    fit: StageFit, variables: list[Variable], columns: dict[str, Column]
) -> list[Characteristic]:
    by_arm = [fit.patients.rows[own] for own in fit.patients.matrix.groups]
    described = []
    for variable in variables:
        if isinstance(column := columns[variable.name], CategoryColumn):
            found = [_counted(column.codes[rows], column.levels) for rows in by_arm]
        else:
            found = [_measured(column.values[rows], variable.indicator) for rows in by_arm]
        arms = dict(zip(fit.arms, found, strict=True))
        described.append(Characteristic(variable=variable.name, arms=arms))
    return described


def _counted(codes: NDArray[np.integer], levels: tuple[str, ...]) -> ArmFigures:
    missing, *counts = np.bincount(codes + 1, minlength=len(levels) + 1).tolist()
    held = {level: count for level, count in zip(levels, counts, strict=True) if count}
    return ArmFigures(missing=missing, counts=held)


def _measured(values: Array, is_indicator: bool) -> ArmFigures:
    if is_indicator:
        return _counted(np.nan_to_num(values, nan=-1).astype(np.intp), ("0", "1"))
    known = values[~gaps] if (gaps := np.isnan(values)).any() else values
    missing = len(values) - len(known)
    if len(known) < FEWEST_IN_MEAN:
        return ArmFigures(missing=missing)
    centred = known - (mean := float(known.sum() / len(known)))
    deviation = float(centred @ centred / (len(known) - 1)) ** 0.5
    return ArmFigures(missing=missing, mean=mean, deviation=deviation)
