"""Coverage and regret of the net benefit, and what one harm costs.

    python -m benchmarks.harms accuracy --replicates 30
    python -m benchmarks.harms cost
    python -m benchmarks.harms http

Regret is the net benefit lost against the best arm for each patient. The rival is the same fit with
no harm, under whichever constant `min_benefit` truly does best, which no analyst could know.
"""

import json
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, ndtr

from benchmarks.replicates import parser, print_table
from benchmarks.serving_rig import full_load, running_service
from benchmarks.timing import spread
from service import fit
from service.arrays import Array
from service.scoring import Scorer

NAMES = [f"x{at}" for at in range(8)]
Curve = Callable[[Array], Array]


@dataclass(frozen=True)
class Design:
    """Both outcomes are unwanted events. Each is its log odds under the control, and a blip."""

    n: int
    outcome: tuple[Curve, Curve]
    harm: tuple[Curve, Curve]
    weight: float
    correlation: float = 0.0
    """Of the normal variables behind the two events."""
    confounded: bool = False

    def risks(self, x: Array) -> Array:
        """The outcome and the harm, by arm, by patient."""
        pairs = self.outcome, self.harm
        return np.array([[expit(base(x) + a * blip(x)) for a in (0, 1)] for base, blip in pairs])

    def draw(self, random: np.random.Generator) -> pd.DataFrame:
        x = random.normal(size=(len(NAMES), self.n))
        arm = random.binomial(1, expit(0.5 * (x[0] - x[1]) * self.confounded))
        together = [[1, self.correlation], [self.correlation, 1]]
        chance = ndtr(random.multivariate_normal([0, 0], together, self.n).T)
        y, bleed = 1 * (chance < self.risks(x)[:, arm, np.arange(self.n)])
        return pd.DataFrame(x.T, columns=NAMES).assign(a=arm, y=y, bleed=bleed)

    def spec(self, **changes: Any) -> dict[str, Any]:
        harms = [{"outcome": "bleed", "family": "binary", "weight": self.weight}]
        roles = {"outcome": "y", "treatment": "a", "covariates": NAMES, "harms": harms}
        return roles | {"family": "binary", "better": "lower", "validation_folds": 0} | changes


def line(constant: float, *slopes: float) -> Curve:
    return lambda x: constant + np.array(slopes) @ x[: len(slopes)]


STROKE = line(-1.0, 0.6, 0, 0.3), line(-0.6)
BLEEDING = line(-3.0, 0.3, 0.9), line(0.9)
SELDOM = line(-5.45, 0.5, 0, 0, 0, 0, 0.8), line(0.8)
DESIGNS = {
    "independent": Design(3000, STROKE, BLEEDING, 1.5),
    "correlated +0.7": Design(3000, STROKE, BLEEDING, 1.5, 0.7),
    "correlated -0.7": Design(3000, STROKE, BLEEDING, 1.5, -0.7),
    "both blips vary, confounded": Design(
        3000,
        (line(-0.7, 0.5, 0.2), line(-0.5, 0, 0, 0, 0.3)),
        (line(-2.2, 0.2, 0.7), line(0.5, 0, 0.3)),
        1.0,
        -0.5,
        confounded=True,
    ),
    "harm in a subgroup": Design(
        3000, STROKE, (line(-2.8, 0.4), lambda x: 0.1 + 1.4 * (x[4] > 0.5)), 1.5, 0.4
    ),
    "1% harm, n = 500": Design(500, STROKE, SELDOM, 10, -0.4),
    "1% harm, n = 4,000": Design(4000, STROKE, SELDOM, 10, -0.4),
    "1% harm, n = 15,000": Design(15000, STROKE, SELDOM, 10, -0.4),
    "1% harm in a subgroup": Design(
        6000, STROKE, (line(-5.1, 0.4), lambda x: 1.5 * (x[4] > 0.5)), 10, 0.4, confounded=True
    ),
    "1% harm in a subgroup of two conditions": Design(
        12000, STROKE, (line(-4.9, 0, 0.3), lambda x: 1.4 * (x[6] < 0.3) * (x[0] > -0.2)), 14
    ),
    "1% harm whose risk curves": Design(
        9000,
        STROKE,
        (lambda x: -5.6 + 0.7 * x[3] + 0.25 * np.tanh(x[7]) * x[3], line(1.0)),
        10,
        0.3,
    ),
    "1% harm in a band of one variable and a side of another": Design(
        10000, STROKE, (line(-5.1, 0.4), lambda x: 1.5 * (abs(x[3] - 0.6) < 0.9) * (x[5] < 0.5)), 12
    ),
}
COSTED = [
    ("correlated +0.7", "pdr"),
    ("correlated +0.7", "averaged"),
    ("harm in a subgroup", "pdr"),
    ("1% harm, n = 4,000", "pdr"),
]


def replicate(design: Design, random: np.random.Generator) -> dict[str, float]:
    scorer = Scorer(fit(design.draw(random), design.spec())).decision(1)
    x = random.normal(size=(len(NAMES), 2000))
    scores = scorer.columns(dict(zip(NAMES, x, strict=True)), x.shape[1])
    prevented, harm = (
        -np.diff(design.risks(x)[0], axis=0)[0],
        np.diff(design.risks(x)[1], axis=0)[0],
    )
    net, figures = prevented - design.weight * harm, scores.figures
    lead, best = np.where(scores.recommended, net, -net), np.maximum(net, 0).mean()
    # A `min_benefit` treats those whose estimated benefit is above it. Try every such threshold.
    benefit = figures["benefit"]
    totals = np.cumsum(net[np.argsort(-benefit)][: np.count_nonzero(benefit > 0)])

    def covered(name: str, truth: Array) -> float:
        return float(
            np.mean((figures[f"{name}_low"] <= truth) & (truth <= figures[f"{name}_high"]))
        )

    return {
        "net covered": covered("net_benefit", lead),
        "harm covered": covered("harm 0", harm),
        "clear": float(scores.clear.mean()),
        "clear and wrong": float(np.mean(scores.clear & (lead < 0))),
        "regret": best - float(np.mean(scores.recommended * net)),
        "constant": best - totals.max(initial=0) / len(net),
    }


def row(number: int, replicates: int, seed: int) -> list[str]:
    (name, design), random = list(DESIGNS.items())[number], np.random.default_rng([seed, number])
    found = pd.DataFrame([replicate(design, random) for _ in range(replicates)])
    mean, errors = found.mean(), found.sem()
    return [
        name,
        f"{mean['net covered']:.1%} ± {100 * errors['net covered']:.1f}",
        f"{mean['harm covered']:.1%}",
        f"{mean['clear']:.0%}",
        f"{mean['clear and wrong']:.2%}",
        f"{mean['regret'] / mean['constant']:.2f}",
    ]


def quickest(tasks: list[Callable[[], object]], rounds: int) -> list[float]:
    """Processor time, in turns, so that other work on the machine slows each alike."""
    times = np.empty((rounds, len(tasks)))
    for turn, at in np.ndindex(times.shape):
        start = time.process_time()
        tasks[at]()
        times[turn, at] = time.process_time() - start
    least: list[float] = times.min(axis=0).tolist()
    return least


def cost(name: str, method: str, seed: int) -> list[str]:
    data = DESIGNS[name].draw(np.random.default_rng(seed))
    patients = json.loads(data[NAMES][:200].to_json(orient="records"))
    weighed = DESIGNS[name].spec(method=method, validation_folds=5)
    specs = [weighed | {"harms": []}, weighed]
    fits = quickest([partial(fit, data, spec) for spec in specs], 4)
    scorers = [Scorer(fit(data, spec)) for spec in specs]
    answers = quickest([partial(s.recommend_many, patients) for s in scorers], 15)
    return [name, method, *(f"{both / alone:.2f}" for alone, both in (fits, answers))]


def over_http(seed: int, rounds: int) -> Iterator[list[str]]:
    """The rate of `/recommend` for a second of the server's CPU, over that of plainer models."""
    design = DESIGNS["correlated +0.7"]
    data = design.draw(np.random.default_rng(seed))
    patient, file = data[NAMES].iloc[0].to_dict(), data.to_csv(index=False)
    plainer: dict[str, dict[str, Any]] = {"shapes": {"harms": []}}
    plainer["lines"] = {"harms": [], "shapes": "linear"}
    with tempfile.TemporaryDirectory() as folder, running_service(Path(folder), "") as service:

        def rate(model: str) -> float:
            body = json.dumps({"model": model, "patient": patient})
            return full_load(service, 1, service.key, body)[1]

        for name, changes in {"harm": {}, **plainer}.items():
            form = {"spec": json.dumps(design.spec(name=name) | changes)}
            service.client.post("/fit", files={"file": file}, data=form).raise_for_status()
        for name in plainer:
            yield [name, spread([rate("harm") / rate(name) for _ in range(rounds)], ".2f")]


def main() -> None:
    options = parser(__doc__, replicates=30)
    options.set_defaults(seed=2)
    options.add_argument("what", choices=["accuracy", "cost", "http"])
    options.add_argument("--only", type=int, nargs="+", help="designs, from 0")
    given = options.parse_args()
    if given.what == "http":
        print_table(["against", "rate with shapes and a harm"], over_http(given.seed, rounds=7))
    elif given.what == "cost":
        print_table(
            ["design", "method", "fit", "recommendation"], (cost(*c, given.seed) for c in COSTED)
        )
    else:
        print_table(
            ["design", "net benefit covered", "harm covered", "clear", "clear and wrong", "regret"],
            (row(at, given.replicates, given.seed) for at in given.only or range(len(DESIGNS))),
        )


if __name__ == "__main__":
    main()
