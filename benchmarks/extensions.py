"""Several arms, a curved blip and two stages, each beside a fit that is told the truth.

Each design has 2,000 patients, ten covariates, a confounded treatment and a count outcome.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, softmax

from benchmarks.replicates import parser, print_table, replicate
from service import fit
from service.arrays import Array, Index
from service.model import Model, Stage

N, TEST_PATIENTS = 2000, 10_000
NAMES = [f"x{j}" for j in range(1, 11)]
SPEC: dict[str, Any] = {
    "outcome": "y",
    "family": "count",
    "better": "higher",
    "validation_folds": 0,
}


def _patients(n: int, random: np.random.Generator) -> pd.DataFrame:
    patients = pd.DataFrame(random.normal(size=(n, len(NAMES))), columns=NAMES)
    return patients.assign(square=patients["x1"] ** 2)


def _baseline(x: pd.DataFrame) -> Array:
    """The working model misses the last term."""
    return np.asarray(0.3 * x["x1"] - 0.3 * x["x3"] + 0.3 * np.cos(2 * x["x4"]), dtype=float)


def _fit(trial: pd.DataFrame, **spec: Any) -> Model:
    return fit(trial, SPEC | ({} if "stages" in spec else {"treatment": "a"}) | spec)


def _error(stage: Stage, patients: pd.DataFrame, best: Index) -> float:
    codings = {variable.name: variable for variable in stage.variables}
    values = {name: patients[name].to_numpy(float) for name in stage.tailoring_variables}
    blips = np.zeros((len(stage.arms), len(patients)))
    for blip, (intercept, *terms) in zip(blips[1:], stage.blip.values(), strict=True):
        blip += intercept.estimate + sum(
            t.estimate * t.definition.value(values, codings) for t in terms
        )
    return float(np.mean(blips.argmax(axis=0) != best))


def three_arms(random: np.random.Generator) -> list[float]:
    def blips(x: pd.DataFrame) -> Array:
        return np.array([0 * x["x1"], 0.2 + 0.5 * x["x1"], 0.1 - 0.5 * x["x2"]])

    trial, test = _patients(N, random), _patients(TEST_PATIENTS, random)
    chances = softmax([0 * trial["x1"], 0.5 * trial["x1"], 0.5 * trial["x3"]], axis=0)
    trial["a"] = arm = (random.random(N) > chances.cumsum(axis=0)).sum(axis=0)
    trial["y"] = random.poisson(np.exp(_baseline(trial) + blips(trial)[arm, np.arange(N)]))
    told = {"covariates": NAMES[:4], "tailoring": NAMES[:2], "keep": NAMES[:4]}
    models = _fit(trial, covariates=NAMES), _fit(trial, **told)
    return [_error(model.decisions[0], test, blips(test).argmax(axis=0)) for model in models]


def _two_arms(blip: Callable[[pd.DataFrame], Array], random: np.random.Generator) -> pd.DataFrame:
    trial = _patients(N, random)
    trial["a"] = (random.random(N) < expit(0.5 * trial["x1"] + 0.5 * trial["x3"])).astype(int)
    return trial.assign(y=random.poisson(np.exp(_baseline(trial) + trial["a"] * blip(trial))))


def u_shape(random: np.random.Generator) -> list[float]:
    """The told fit has the true square of x1, and not only a spline in it."""

    def blip(x: pd.DataFrame) -> Array:
        return (0.5 - 0.5 * x["square"]).to_numpy()

    trial, test = _two_arms(blip, random), _patients(TEST_PATIENTS, random)
    true = ["x1", "x3", "x4", "square"]
    models = (
        _fit(trial, covariates=NAMES, splines=NAMES[:3]),
        _fit(trial, covariates=true, tailoring=["square"], keep=true),
        _fit(trial, covariates=NAMES),
    )
    return [_error(model.decisions[0], test, (blip(test) > 0).astype(int)) for model in models]


def picks_line(random: np.random.Generator) -> bool:
    trial = _two_arms(lambda x: (0.2 - 0.5 * x["x1"]).to_numpy(), random)
    terms = _fit(trial, covariates=NAMES, splines=NAMES[:3]).decisions[0].blip_terms
    return [term.term for term in terms if term.variable == "x1"] == ["x1"]


def two_stages(random: np.random.Generator) -> list[float]:
    """The error rate at each stage, told and untold, and then the share of zero counts."""

    def history(n: int) -> tuple[pd.DataFrame, list[Array]]:
        x = _patients(n, random)
        x["a1"] = (random.random(n) < expit(0.5 * x["x1"])).astype(int)
        x["z"] = random.normal(0.3 * x["a1"] + 0.3 * x["x2"])
        x["a2"] = (random.random(n) < expit(0.5 * x["z"])).astype(int)
        return x, [(0.3 - 0.8 * x["x1"]).to_numpy(), (0.8 * x["z"] - 0.2).to_numpy()]

    (trial, blips), (test, test_blips) = history(N), history(TEST_PATIENTS)
    regret = sum(
        np.maximum(blip, 0) - trial[arm] * blip
        for blip, arm in zip(blips, ("a1", "a2"), strict=True)
    )
    trial["y"] = random.poisson(np.exp(_baseline(trial) - 0.2 - regret))
    true = ["x1", "x3", "x4"]
    untold = [
        {"treatment": "a1", "covariates": NAMES},
        {"treatment": "a2", "covariates": [*NAMES, "a1", "z"]},
    ]
    told = [
        {"treatment": "a1", "covariates": true, "tailoring": ["x1"]},
        {"treatment": "a2", "covariates": [*true, "a1", "z"], "tailoring": ["z"]},
    ]
    models = _fit(trial, stages=untold), _fit(trial, stages=told, keep=[*true, "a1", "z"])
    errors = [
        _error(model.decisions[stage], test, (blip > 0).astype(int))
        for stage, blip in enumerate(test_blips)
        for model in models
    ]
    return [*errors, float((trial["y"] == 0).mean())]


def _rows(count: int, seed: int) -> Iterator[list[str]]:
    def means(run: Callable[[np.random.Generator], Any]) -> Any:
        return np.mean(replicate(run, run.__name__, count, seed), axis=0)

    def row(name: str, ours: float, told: float) -> list[str]:
        return [name, f"{ours:.3f}", f"{told:.3f}", f"{ours - told:+.3f}"]

    yield row("three arms", *means(three_arms))
    curved, told, straight = means(u_shape)
    yield row("U-shaped blip, with `splines`", curved, told)
    yield row("U-shaped blip, straight line", straight, told)
    first, first_told, second, second_told, zeros = means(two_stages)
    yield row(f"two stages ({zeros:.0%} zeros), stage 1", first, first_told)
    yield row("two stages, stage 2", second, second_told)


if __name__ == "__main__":
    given = parser(__doc__, replicates=400).parse_args()
    header = ["design", "error rate", "told the truth", "difference"]
    print_table(header, _rows(given.replicates, given.seed))
    share = np.mean(replicate(picks_line, "line", given.replicates, given.seed))
    print(f"\nWith a linear blip, `splines` picks the line in {share:.1%} of runs.")
