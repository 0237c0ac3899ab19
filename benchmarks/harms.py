"""Coverage and regret of the net benefit, and what one harm costs.

    python -m benchmarks.harms accuracy --replicates 30
    python -m benchmarks.harms cost

Regret is the net benefit lost against the best arm for each patient. The rival is the same fit with
no harm, under whichever constant `min_benefit` truly does best, which no analyst could know.
"""

import argparse
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, ndtr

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
}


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
        "constant's": best - totals.max(initial=0) / len(net),
    }


def accuracy(replicates: int, seed: int, only: list[int]) -> None:
    for number, (name, design) in enumerate(DESIGNS.items()):
        if only and number not in only:
            continue
        random = np.random.default_rng([seed, number])
        found = pd.DataFrame([replicate(design, random) for _ in range(replicates)])
        means = found.mean()
        means["ratio"] = means["regret"] / means["constant's"]
        means["error of coverage"] = found["net covered"].sem()
        print(name, means.round(4).to_dict(), flush=True)


def quickest(tasks: list[Callable[[], object]], rounds: int) -> list[float]:
    """Processor time, in turns, so that other work on the machine slows each alike."""
    times = np.empty((rounds, len(tasks)))
    for turn, at in np.ndindex(times.shape):
        start = time.process_time()
        tasks[at]()
        times[turn, at] = time.process_time() - start
    least: list[float] = times.min(axis=0).tolist()
    return least


def cost(seed: int) -> None:
    design = DESIGNS["correlated +0.7"]
    data = design.draw(np.random.default_rng(seed))
    patients = [dict(zip(NAMES, row, strict=True)) for row in data[NAMES].to_numpy()[:200].tolist()]
    for method in ("pdr", "averaged"):
        usual = design.spec(method=method, validation_folds=5)
        specs = [usual | {"harms": []}, usual]
        alone, weighed = quickest([partial(fit, data, spec) for spec in specs], 3)
        scorers = [Scorer(fit(data, spec)) for spec in specs]
        one, both = quickest([partial(s.recommend_many, patients) for s in scorers], 15)
        print(
            f"{method}: a fit costs {weighed / alone:.2f} times, a recommendation {both / one:.2f}"
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=["accuracy", "cost"])
    parser.add_argument("--replicates", type=int, default=30)
    parser.add_argument("--seed", type=int, default=2)
    parser.add_argument("--only", type=int, nargs="*", default=[], help="designs, from 0")
    given = parser.parse_args()
    if given.what == "cost":
        cost(given.seed)
    else:
        accuracy(given.replicates, given.seed, given.only)
