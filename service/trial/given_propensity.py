"""Propensities that the user gives: one probability per arm, or a column."""

import numpy as np

from service.arrays import Array, Index
from service.errors import InputError
from service.labels import label_key
from service.tables.columns import CategoryColumn, Column, NumberColumn
from service.trial.arms import Arms
from service.trial.reader import TableReader
from service.wording import listed


def known_probabilities(probability: float | dict[str, float], arms: Arms) -> Array:
    """π, arms by rows of the table."""
    labels = arms.labels
    if not isinstance(probability, dict):
        equal = abs(probability * len(labels) - 1) < 0.02
        if len(labels) > 2 and not equal:
            raise _invalid(f"One `probability` cannot cover {len(labels)} arms.", labels)
        chances = (
            [1 - probability, probability] if len(labels) == 2 else [probability] * len(labels)
        )
    else:
        by_key = {label_key(label): chance for label, chance in probability.items()}
        if len(by_key) < len(probability) or by_key.keys() != set(map(label_key, labels)):
            raise _invalid(f"`probability` names {listed(list(probability))}.", labels)
        chances = [by_key[label_key(label)] for label in labels]
    if abs(sum(chances) - 1) > 0.02:
        raise _invalid(f"The probabilities add up to {sum(chances):.3g}, not 1.", labels)
    column = np.array(chances)[:, None] / sum(chances)
    return np.broadcast_to(column, (len(labels), len(arms.given)))


def column_probabilities(
    reader: TableReader, column: NumberColumn, rows: Index, arms: Arms, covariates: list[Column]
) -> Array:
    if len(arms.labels) > 2:
        detail = (
            f"A propensity `column` is not supported with {len(arms.labels)} arms. "
            "Give `probability` for each arm, or `covariates` to fit it."
        )
        raise InputError.at("propensity", "unsupported_combination", detail)
    outside = (column.values[rows] <= 0) | (column.values[rows] >= 1)
    strata = [
        f"{covariate.name} = {covariate.levels[code]}"
        for covariate in covariates
        if isinstance(covariate, CategoryColumn) and outside.any()
        for code in np.setdiff1d(covariate.codes[rows[outside]], covariate.codes[rows[~outside]])
        if code >= 0 and not outside.all()
    ]
    where = f" (it does not where {listed(strata)})" if strata else ""
    reader.refuse(
        column,
        rows[outside],
        "invalid_propensity",
        f"is the chance of getting {arms.labels[1]!r}, so must lie strictly between 0 and 1{where}",
        "Correct those rows, or remove patients who could get only one arm.",
    )
    return np.array([1 - column.values, column.values])


def _invalid(fault: str, labels: tuple[str, ...]) -> InputError:
    detail = f"{fault} Give a probability for each of {listed(labels)}, adding up to 1."
    return InputError.at("propensity", "invalid_propensity", detail)
