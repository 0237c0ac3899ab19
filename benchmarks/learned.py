"""Cohorts in which both linear models are wrong: how much of the bias does `learned` remove?

The blip is 0.3 + 0.3·x6 on the link's scale, or a fifth of that for a risk difference, and is
judged for a patient with x6 = 0. The last design is linear, to count false warnings.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from benchmarks.replicates import parser, print_table, replicate
from service import fit, recommend
from service.arrays import Array

MAIN_EFFECT, RISK_SCALE = 0.3, 0.2
SPECS: dict[str, dict[str, Any]] = {
    "count": {"family": "count"},
    "continuous": {"family": "continuous"},
    "binary": {"family": "binary"},
    "survival": {"family": "survival", "status": "status", "horizon": 1},
}
Shape = Callable[[Array], tuple[Array, Array]]
"""From the covariates, the log odds of treatment and the baseline."""


def _kinks(x: Array) -> tuple[Array, Array]:
    shared = np.abs(x[0]) - 0.8
    return shared + 0.5 * x[1] * x[2], 0.6 * shared + 0.3 * x[1] * x[2] + 0.2 * x[3]


def _waves(x: Array) -> tuple[Array, Array]:
    wave, ring = np.sin(2 * x[0]), np.exp(-(x[1] ** 2 + x[2] ** 2) / 2) - 0.5
    return 0.8 * wave + 2 * ring, wave + 2 * ring + 0.5 * x[3]


def _steps(x: Array) -> tuple[Array, Array]:
    frail, extreme = (x[0] > 0.3) & (x[1] < 0.5), np.abs(x[2]) > 1
    return 1.3 * frail + extreme - 0.7, 1.2 * frail + extreme - 0.7


def _lines(x: Array) -> tuple[Array, Array]:
    return 0.5 * x[0] - 0.5 * x[1], x[0] + 0.5 * x[2]


DESIGNS: list[tuple[str, Shape, str]] = [
    ("kink and product", _kinks, "count"),
    ("waves", _waves, "continuous"),
    ("steps", _steps, "continuous"),
    ("kink and product", _kinks, "binary"),
    ("waves", _waves, "survival"),
    ("linear", _lines, "continuous"),
]


def cohort(shape: Shape, outcome: str, n: int, p: int, random: np.random.Generator) -> pd.DataFrame:
    x = random.normal(size=(p, n))
    x[5] = random.uniform(-1.7, 1.7, n)
    odds, baseline = shape(x)
    a = random.binomial(1, expit(odds))
    blip = a * MAIN_EFFECT * (1 + x[5])
    columns: dict[str, Any] = {f"x{j}": values for j, values in enumerate(x, start=1)} | {"a": a}
    if outcome == "survival":
        event = random.random(n) < 0.1 + 0.6 * expit(1.5 * baseline) + RISK_SCALE * blip
        time = np.where(event, random.random(n), 2)
        leaves = random.exponential(np.exp(0.8 - 0.4 * odds - 0.3 * a))
        columns |= {"y": np.minimum(time, leaves), "status": event & (time <= leaves)}
    elif outcome == "count":
        columns["y"] = random.poisson(np.exp(baseline + blip))
    elif outcome == "binary":
        columns["y"] = random.binomial(1, expit(2 * baseline + blip))
    else:
        columns["y"] = random.normal(baseline + blip)
    return pd.DataFrame(columns)


def spec_for(outcome: str, data: pd.DataFrame) -> dict[str, Any]:
    covariates = [name for name in data if str(name).startswith("x")]
    roles = {"outcome": "y", "treatment": "a", "covariates": covariates, "better": "lower"}
    return roles | SPECS[outcome]


def _run(shape: Shape, outcome: str, n: int, random: np.random.Generator) -> list[float]:
    """For each kind of nuisance: the error, whether the interval covers, and any warning."""
    data, found = cohort(shape, outcome, n, 10, random), []
    spec = spec_for(outcome, data)
    truth = MAIN_EFFECT * (RISK_SCALE if outcome == "survival" else 1)
    for nuisance in ("linear", "learned"):
        model = fit(data, spec | {"nuisance": nuisance, "validation_folds": 0})
        answer = recommend(model, dict.fromkeys(spec["covariates"], 0.0))
        low, high = answer["blip_ci"]
        warned = any(warning.code == "linear_not_enough" for warning in model.warnings)
        found += [answer["blip"] - truth, low <= truth <= high, warned]
    return found


def _rows(n: int, count: int, seed: int, only: list[int]) -> Iterator[list[object]]:
    for name, shape, outcome in (DESIGNS[at] for at in only):
        results = np.array(replicate(partial(_run, shape, outcome, n), name + outcome, count, seed))
        before, covered, warned, after, covers, _ = results.mean(axis=0)
        margin = 1.96 * results[:, 3].std() / np.sqrt(count)
        removed = "" if shape is _lines else f"{1 - abs(after / before):.0%}"
        linear = [f"{before:.3f}", f"{covered:.0%}", f"{warned:.0%}"]
        yield [name, outcome, *linear, f"{after:.3f} ± {margin:.3f}", f"{covers:.0%}", removed]


if __name__ == "__main__":
    options = parser(__doc__, replicates=100)
    options.add_argument("--n", type=int, default=4000)
    options.add_argument("--designs", type=int, nargs="+", default=range(len(DESIGNS)))
    given = options.parse_args()
    header = ["linear: bias", "covers", "warns", "learned: bias", "covers", "bias removed"]
    print_table(
        ["confounding", "outcome", *header],
        _rows(given.n, given.replicates, given.seed, given.designs),
    )
