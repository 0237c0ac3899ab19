"""One draw of each hard case. Tests take a few, and `benchmarks.hard_cases` many."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import expit

from service import fit
from service.errors import FitError
from service.example import EXAMPLE_SPEC
from service.example.generate import stress_trial
from service.example.simulation import TRUE_TAILORING, Cell
from tests.support.real_data import REAL_TRIALS, load

# Shapes play no part in which variables `pdr` selects.
LINES = {"shapes": "linear"}


def tailors_on_noise(name: str, random: np.random.Generator) -> bool:
    trial, spec = load(name).copy(), REAL_TRIALS[name]
    trial[spec["treatment"]] = random.permutation(trial[spec["treatment"]].to_numpy())
    return bool(fit(trial, spec | {"validation_folds": 0} | LINES).tailoring_variables)


def small_binary(random: np.random.Generator) -> list[float]:
    """Whether it fitted, warned and tailored, and the largest blip coefficient."""
    trial = stress_trial(50, int(random.integers(2**32)))
    trial["high"] = trial["dass_6w"] > trial["dass_6w"].median()
    try:
        model = fit(trial, EXAMPLE_SPEC | {"outcome": "high", "family": "binary"})
    except FitError:
        return [False, False, False, 0]
    largest = max(abs(term.estimate) for term in model.decisions[0].blip_terms)
    warned = any(warning.code == "small_sample" for warning in model.warnings)
    return [True, warned, bool(model.tailoring_variables), largest]


def wide(random: np.random.Generator) -> list[float]:
    """Whether x1 was found, and how many other variables were."""
    cell = Cell("count", 1, n=300, p=400)
    tailoring = fit(cell.draw(random), cell.spec() | LINES).tailoring_variables
    return [TRUE_TAILORING in tailoring, len(set(tailoring) - {TRUE_TAILORING})]


@dataclass(frozen=True)
class Slopes:
    """A trial whose blip is 0.2 plus `slopes` on its first covariates, in the first active arm."""

    outcome: str
    n: int
    slopes: tuple[float, ...] = ()
    p: int = 10
    prognosis: tuple[float, ...] = (0.4, 0.3, 0.3)
    """The baseline's slopes."""
    level: float = 0.5
    curve: float = 0.0
    """The size of a part of the baseline that is not linear."""
    confounding: float = 0.5
    dispersion: float = 0.5
    """An overdispersed count has the variance μ + dispersion · μ²."""
    correlation: float = 0.0
    skewed: bool = False
    """Whether the last half of the covariates are log-normal or rare flags."""
    arms: int = 2
    clusters: int = 0
    weighted: bool = False

    def draw(self, random: np.random.Generator) -> tuple[pd.DataFrame, dict]:
        n, p, names = self.n, self.p, [f"x{at + 1}" for at in range(self.p)]
        x = random.normal(size=(p, n)) * (1 - self.correlation) ** 0.5
        x += random.normal(size=n) * self.correlation**0.5
        if self.skewed:
            x[p // 2 :: 2] = np.exp(0.7 * x[p // 2 :: 2]) - 1.3
            x[p // 2 + 1 :: 2] = x[p // 2 + 1 :: 2] > 1.1
        odds = np.outer(np.linspace(0, self.confounding, self.arms), x[0] + x[2])
        a = (odds + random.gumbel(size=odds.shape)).argmax(axis=0)
        eta = self.level + self.prognosis @ x[: len(self.prognosis)] + self.curve * np.abs(x[2])
        family = next((f for f in ("count", "binary") if f in self.outcome), "continuous")
        spec = {"outcome": "y", "treatment": "a", "covariates": names, "better": "higher"}
        spec |= {"family": family, "validation_folds": 0}
        extra = {}
        if self.clusters:  # the last covariate, and part of the effect, belong to the cluster
            extra["site"], spec["cluster"] = random.integers(self.clusters, size=n), "site"
            x[-1], shift, effect = random.normal(size=(3, self.clusters))[:, extra["site"]]
            eta += 0.3 * shift + 0.2 * effect * (a > 0)
        if self.weighted:
            extra["w"], spec["weights"] = random.lognormal(0, 0.7, n), "w"
        eta += 0.2 * (a > 0) + (a == 1) * (self.slopes @ x[: len(self.slopes)])
        columns = dict(zip(names, x, strict=True)) | extra
        return pd.DataFrame(columns | {"a": a, "y": self._outcomes(eta, x, a, random)}), spec

    def _outcomes(self, eta, x, a, random):
        n, size = self.n, 1 / self.dispersion
        return {
            "count": lambda: random.poisson(np.exp(eta)),
            "overdispersed count": lambda: random.negative_binomial(
                size, expit(np.log(size) - eta)
            ),
            "log-normal count": lambda: random.poisson(np.exp(eta + random.normal(-0.4, 0.9, n))),
            "zero-inflated count": lambda: random.poisson(np.exp(eta)) * (random.random(n) < 0.6),
            "binary": lambda: random.binomial(1, expit(eta - 1)),
            "normal": lambda: random.normal(eta),
            "heteroscedastic": lambda: random.normal(
                eta, np.exp(0.5 * x[0] + 0.3 * x[1] * (a > 0))
            ),
            "heavy-tailed": lambda: eta + random.standard_t(3, n) / 3**0.5,
            "skewed": lambda: eta + random.lognormal(0, 1, n) / 2,
        }[self.outcome]()

    def tailoring(self, random: np.random.Generator) -> tuple[bool, bool]:
        """Whether every true variable was found, and whether any other was."""
        trial, spec = self.draw(random)
        found = set(fit(trial, spec | LINES).tailoring_variables)
        true = {f"x{at + 1}" for at, slope in enumerate(self.slopes) if slope}
        return true <= found, bool(found - true)
