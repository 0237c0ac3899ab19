"""What a rule may take a held-out patient's gaps to be: it knows neither outcome nor arm."""

import numpy as np

from service.arrays import Array, Index
from service.estimation.design.patients import Patients
from service.estimation.imputation.versions import Versions
from service.tables.columns import Column, NumberColumn


def fill_blind(versions: Versions, patients: Patients, rows: Index) -> None:
    """Write the best linear guess from the stage's other covariates, or the likeliest level.

    It is learned from `patients`, and `rows` are not among them.
    """
    columns = patients.decision.covariates
    if not any(column.missing[rows].any() for column in columns):
        return
    blocks = [_terms(column, rows) for column in columns]
    widths = [len(block) for block in blocks]
    trained = np.vstack([_terms(column, patients.rows) for column in columns])
    centre, scale = trained.mean(axis=1)[:, None], trained.std(axis=1)[:, None]
    scale[scale <= 1e-12 * np.abs(centre)] = 1
    trained = (trained - centre) / scale
    ridge = len(trained) * np.eye(len(trained))
    precision = np.linalg.inv(trained * patients.sampling_weight @ trained.T + ridge)
    lacks = np.array([column.missing[rows] for column in columns])
    x = np.where(np.repeat(lacks, widths, axis=0), 0, (np.vstack(blocks) - centre) / scale)
    order = np.lexsort(lacks)
    for alike in np.split(order, np.flatnonzero(np.diff(lacks[:, order]).any(axis=0)) + 1):
        gaps = np.flatnonzero(np.repeat(lacks[:, alike[0]], widths))
        side = precision[gaps]
        x[np.ix_(gaps, alike)] = -np.linalg.solve(side[:, gaps], side @ x[:, alike])
    guesses = np.split(centre + scale * x, np.cumsum(widths)[:-1])
    for column, guess, lack in zip(columns, guesses, lacks, strict=True):
        if lack.any():
            best = guess[0] if isinstance(column, NumberColumn) else guess.argmax(axis=0)
            versions.cells[column.name][rows[lack]] = best[lack]


def _terms(column: Column, rows: Index) -> Array:
    if isinstance(column, NumberColumn):
        return column.values[None, rows]
    return np.equal.outer(np.arange(len(column.levels)), column.codes[rows]).astype(float)
