"""Coverage of the benefit for graded outcomes whose odds are not proportional.

python -m benchmarks.ordinal [--replicates 40] [--seed 0] [--utilities] [--designs NAME ...]
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
from scipy.special import expit, ndtr

from benchmarks.replicates import parser, print_table, replicate
from service import TreatmentRule, fit
from service.arrays import Array

UTILITIES = np.array([0, 0.1, 0.35, 0.65, 0.9, 1])
SIGNS = np.sign(np.subtract.outer(np.arange(6), np.arange(6)))
PATIENTS = 200


@dataclass(frozen=True)
class Design:
    n: int = 1000
    covariates: int = 5
    arms: int = 2
    effect: float = 0.4
    slope: float = 0.3
    """Of the effect, along the second covariate."""
    confounded: bool = False
    bent: float = 0.0
    """How much of the prognosis no line describes."""
    stepped: float = 0.0
    """The same, with a threshold and a subgroup in place of curves."""
    sequential: bool = False
    lost: bool = False
    learned: bool = False

    def chances(self, x: Array, dose: Array | float) -> Array:
        """Levels by patients. Treatment moves and spreads a latent scale, or acts at some steps."""
        risk = 0.8 * x[0] - 0.4 * x[2] + self.bent * (np.abs(x[0]) - 0.8 + np.sin(2 * x[2]))
        risk += self.stepped * ((x[3] > 0.5) - 1.0 * (x[0] < 0) * (x[4] > 0))
        gain = dose * (self.effect + self.slope * x[1])
        if self.sequential:
            steps = np.outer([1.4, 1, 0.6, 0.3, 0], risk) + np.outer([-0.6, 0, 1.5, 2, 2], gain)
            above = expit(steps + np.array([[2], [1.6], [1], [0.3], [-0.3]])).cumprod(axis=0)
        else:
            cuts, spread = np.array([[-1.4], [-0.8], [0], [0.6], [1.5]]), 1 + dose * self.effect
            above = ndtr((risk + gain - cuts) / spread)
        found: Array = -np.diff(above, axis=0, prepend=1, append=0)
        return found


DESIGNS = {
    "trial": Design(),
    "trial of 200": Design(n=200),
    "trial of 5,000": Design(n=5000),
    "trial, no effect": Design(effect=0, slope=0),
    "trial, more deaths and more recoveries": Design(sequential=True),
    "trial, large effect": Design(effect=1.5, slope=0.5),
    "trial of 400, 30 covariates": Design(n=400, covariates=30),
    "trial, three arms": Design(arms=3, n=1500, effect=0.8),
    "trial, a quarter lost": Design(lost=True),
    "trial, curved prognosis": Design(bent=0.8),
    "trial, stepped prognosis": Design(stepped=1.0),
    "cohort": Design(confounded=True),
    "cohort, more deaths and more recoveries": Design(confounded=True, sequential=True),
    "cohort, curved prognosis": Design(confounded=True, bent=0.8),
    "cohort, stepped prognosis": Design(confounded=True, stepped=1.0),
    "cohort, curved prognosis, no effect": Design(confounded=True, bent=0.8, effect=0, slope=0),
    "cohort of 5,000, curved prognosis": Design(n=5000, confounded=True, bent=0.8),
    "learned, stepped prognosis": Design(confounded=True, stepped=1.0, learned=True),
}


def run(design: Design, utilities: bool, random: np.random.Generator) -> list[float]:
    """Over new patients: coverage, bias, the interval's width, and the levels' mean error."""
    names = [f"x{at}" for at in range(design.covariates)]
    x, new = (random.normal(size=(design.covariates, n)) for n in (design.n, PATIENTS))
    arm = random.integers(0, design.arms, design.n)
    if design.confounded:
        arm = 1 * (random.random(design.n) < expit(0.8 * x[0] + 0.4 * x[1] - 0.3))
    p = design.chances(x, arm / (design.arms - 1))
    y = (p.cumsum(axis=0) < random.random(design.n)).sum(axis=0).astype(float)
    if design.lost:
        y[random.random(design.n) < expit(-1.5 + 0.5 * arm - 0.7 * x[0])] = np.nan
    spec: dict[str, object] = {
        "outcome": "y",
        "family": "ordinal",
        "levels": list(range(6)),
        "utilities": UTILITIES.tolist() if utilities else None,
        "better": "higher",
        "treatment": "arm",
        "covariates": names,
        "dropout": {} if design.lost else None,
        "nuisance": "learned" if design.learned else "linear",
        "validation_folds": 0,
    }
    model = fit(pd.DataFrame(x.T, columns=names).assign(arm=arm, y=y), spec)
    found = TreatmentRule.from_model(model).recommend(pd.DataFrame(new.T, columns=names))
    shown = found["blip_arm"].to_numpy(dtype=float)
    treated, control = design.chances(new, shown / (design.arms - 1)), design.chances(new, 0.0)
    truth = UTILITIES @ (treated - control) if utilities else (treated * (SIGNS @ control)).sum(0)
    levels = found[[f"P({level} | 0)" for level in range(6)]].to_numpy().T
    low, high = found["benefit_low"], found["benefit_high"]
    figures = (low <= truth) & (truth <= high), found["benefit"] - truth, high - low
    return [*(float(figure.mean()) for figure in figures), float(abs(levels - control).mean())]


def row(name: str, utilities: bool, count: int, seed: int) -> list[str]:
    found = np.array(replicate(partial(run, DESIGNS[name], utilities), name, count, seed))
    (covered, bias, width, error), spread = found.mean(axis=0), found[:, 0].std() / count**0.5
    return [
        name,
        f"{covered:.1%} ± {100 * spread:.1f}",
        f"{bias:+.3f}",
        f"{width:.2f}",
        f"{error:.3f}",
    ]


def main() -> None:
    options = parser(__doc__, replicates=40)
    options.add_argument("--utilities", action="store_true")
    options.add_argument("--designs", nargs="+", choices=DESIGNS, default=list(DESIGNS))
    given = options.parse_args()
    print_table(
        ["design", "coverage", "bias", "width", "error of a level's chance"],
        (row(name, given.utilities, given.replicates, given.seed) for name in given.designs),
    )


if __name__ == "__main__":
    main()
