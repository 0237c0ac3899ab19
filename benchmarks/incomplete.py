"""Bias and coverage with about 40% of outcomes lost or censored, beside dropping those rows.

The blip depends on x1 alone. The default fit has to find that, and is judged by its answers for
the average patient and over a range of them. A second fit is told, and is judged by its slope.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from benchmarks.replicates import parser, print_table, replicate
from service import fit
from service.arrays import Array
from service.scoring import Scorer

NAMES = [f"x{j}" for j in range(1, 7)]
PROBES = (0.0, -0.8, -0.4, 0.4, 0.8)
"""The values of x1, which is uniform from −1 to 1, at which the blip is checked."""
NAMED = {"tailoring": ["x1"], "keep": ["x1"]}
SPEC = {"treatment": "a", "covariates": NAMES, "better": "lower", "validation_folds": 0}
SURVIVAL = {"family": "survival", "outcome": "y", "status": "status", "horizon": 1}
SURVIVAL |= {"event": 1, "censored": 0}

Draw = Callable[[np.random.Generator, Array, Array], dict[str, Array]]
"""From the covariates and the arm, the other columns. `y` is NaN or `status` 0 where lost."""


@dataclass(frozen=True)
class Design:
    name: str
    draw: Draw
    spec: dict[str, Any]
    blip: tuple[float, float]
    """Its intercept, and its slope in x1."""


def _times(random: np.random.Generator, x: Array, a: Array, competing: float) -> dict[str, Array]:
    """The risk by time 1 is linear, and an event's time uniform, so no Cox model of it is right."""
    risk = 0.45 + 0.2 * x[1] + a * (-0.05 + 0.15 * x[0])
    chance, when = random.random(len(a)), random.random(len(a))
    cause = np.where(chance < risk, 1, np.where(chance > 1 - competing, 2, 0))
    time = np.where(cause, when, 2)
    leaves = random.exponential(np.exp(0.9 - 0.9 * a - (0.2 + 0.6 * a) * x[1] - 0.4 * x[2]))
    return {"y": np.minimum(time, leaves), "status": np.where(time <= leaves, cause, 0)}


def _bent(random: np.random.Generator, x: Array, a: Array) -> dict[str, Array]:
    """The model of loss is right, and that of the outcome is wrong."""
    y = 3 * x[1] ** 2 + x[2] + a * (0.2 + x[0]) + random.normal(size=len(a))
    lost = random.random(len(a)) < expit(-0.9 + a * (0.9 + 2 * x[1]) + 0.5 * x[2])
    return {"y": np.where(lost, np.nan, y)}


def _early(
    random: np.random.Generator, x: Array, a: Array, family: str, *, bent: bool = False
) -> dict[str, Array]:
    """Loss follows an early sign of the outcome. If `bent`, the model of loss is wrong."""
    eta = 0.5 * x[1] + a * (0.2 + x[0])
    y = {
        "continuous": random.normal(eta),
        "binary": random.binomial(1, expit(eta)),
        "count": random.poisson(np.exp(eta)),
    }[family]
    early = (y - y.mean()) / y.std() + random.normal(size=len(a))
    odds = -1 + a * (1 + 0.6 * early) + 0.5 * x[2] + bent * (2 * x[1] ** 2 - 0.7)
    return {"y": np.where(random.random(len(a)) < expit(odds), np.nan, y), "early": early}


def _with_early(name: str, family: str, *, bent: bool = False) -> Design:
    spec = {"family": family, "outcome": "y", "dropout": {"covariates": [*NAMES, "early"]}}
    return Design(name, partial(_early, family=family, bent=bent), spec, (0.2, 1))


_MEAN = SURVIVAL | {"target": "restricted-mean", "better": "higher"}
DESIGNS = [
    Design("risk", partial(_times, competing=0), SURVIVAL, (-0.05, 0.15)),
    Design("risk, competing event", partial(_times, competing=0.15), SURVIVAL, (-0.05, 0.15)),
    Design("restricted mean", partial(_times, competing=0), _MEAN, (0.025, -0.075)),
    Design(
        "continuous, outcome model wrong",
        _bent,
        {"family": "continuous", "outcome": "y", "dropout": {}},
        (0.2, 1),
    ),
    _with_early("continuous, loss model wrong", "continuous", bent=True),
    _with_early("binary", "binary"),
    _with_early("count", "count"),
]


def trial(design: Design, n: int, random: np.random.Generator) -> pd.DataFrame:
    x, a = random.uniform(-1, 1, (len(NAMES), n)), random.integers(2, size=n).astype(float)
    return pd.DataFrame({**dict(zip(NAMES, x, strict=True)), "a": a, **design.draw(random, x, a)})


def _selected(design: Design, data: pd.DataFrame, spec: dict[str, Any]) -> list[float]:
    """The error at x1 = 0, whether that interval covers, and the share of the probes' that do."""
    patients = [dict.fromkeys(NAMES, 0.0) | {"x1": x1} for x1 in PROBES]
    answers = Scorer(fit(data, SPEC | spec)).recommend_many(patients)
    truth = design.blip[0] + design.blip[1] * np.array(PROBES)
    low, high = np.array([answer["blip_ci"] for answer in answers]).T
    covered = (low <= truth) & (truth <= high)
    return [answers[0]["blip"] - truth[0], covered[0], covered.mean()]


def _named(design: Design, data: pd.DataFrame) -> list[float]:
    """The slope's error, and whether its interval covers."""
    slope = fit(data, SPEC | design.spec | NAMED).decisions[0].blip_terms[1]
    return [slope.estimate - design.blip[1], slope.ci[0] <= design.blip[1] <= slope.ci[1]]


def _run(design: Design, n: int, random: np.random.Generator) -> list[float]:
    data = trial(design, n, random)
    lost = (data.status == 0) & (data.y < 1) if "status" in data else data.y.isna()
    kept = _selected(design, data, design.spec)
    dropped = _selected(design, data[~lost], design.spec | {"dropout": None})
    return [lost.mean(), *kept, *_named(design, data), *dropped[:2]]


def _rows(n: int, count: int, seed: int, only: list[int]) -> Iterator[list[object]]:
    for design in (DESIGNS[at] for at in only):
        results = np.array(replicate(partial(_run, design, n), design.name, count, seed))
        means, margins = results.mean(axis=0), 1.96 * results.std(axis=0) / np.sqrt(count)
        cells = [
            f"{mean:.3f} ± {margin:.3f}" if heading.endswith("bias") else f"{mean:.1%}"
            for heading, mean, margin in zip(_HEADER, means, margins, strict=True)
        ]
        yield [design.name, *cells]


_HEADER = ["lost", "bias", "covers", "over patients", "slope: bias", "covers"]
_HEADER += ["dropped: bias", "covers"]

if __name__ == "__main__":
    options = parser(__doc__, replicates=400)
    options.add_argument("--n", type=int, default=2000)
    options.add_argument("--designs", type=int, nargs="+", default=range(len(DESIGNS)))
    given = options.parse_args()
    print_table(["design", *_HEADER], _rows(given.n, given.replicates, given.seed, given.designs))
