"""Simulated studies in which the covariate x is missing at random."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy.special import expit


@dataclass(frozen=True)
class Study:
    """x predicts the outcome, and in a cohort the arm. The blip is −0.1 + `slope`·x."""

    family: str = "continuous"
    x: str = "normal"
    cohort: bool = True
    strength: float = 1.0
    slope: float = 0.0
    cause: str = "z"
    """What the gaps depend on: z, a, y, or "ay" for the outcome in one arm."""
    share: float = 0.3
    gappy: tuple = ("x",)
    twist: str = ""
    options: dict = field(default_factory=dict)

    @property
    def spec(self):
        spec = {"outcome": "y", "family": self.family, "better": "higher", "validation_folds": 0}
        stage = {"treatment": "a", "covariates": ["x", "z", "w", "site"]}
        if self.family == "survival":
            spec |= {"status": "died", "event": 1, "horizon": 1}
        if self.twist == "stages":
            stage = {"stages": [stage, {"treatment": "b", "covariates": ["x", "z", "w", "a"]}]}
        added = {
            "dropout": {"dropout": {}},
            "clusters": {"cluster": "clinic"},
            "entry": {"entry": "entry"},
            "weights": {"weights": "weight"},
        }
        return spec | stage | added.get(self.twist, {}) | self.options

    def draw(self, random: np.random.Generator, n: int) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The complete table, and the same with gaps."""
        z, w, noise = random.normal(size=(3, n))
        clinic = random.integers(n // 20, size=n)
        shared = random.normal(size=(2, n // 20))[:, clinic] * (self.twist == "clusters")
        latent = 0.5 * z + 0.85 * noise + 0.4 * shared[0]
        x = {
            "normal": latent,
            "skewed": np.exp(0.7 * latent),
            "zeros": np.maximum(latent, 0) * 1.5,
            "binary": (random.random(n) < expit(z - 0.5)) * 1.0,
            "category": np.digitize(z + random.logistic(size=n), [-0.7, 1]) * 1.0,
        }[self.x]
        centred = x - (self.x in ("skewed", "category"))
        a = (random.random(n) < expit(self.cohort * (centred - 0.3 * z))) * 1
        site = random.choice(["east", "north", "south"], n)
        eta = self.strength * centred + 0.3 * z + 0.3 * (site == "south") + 0.5 * shared[1]
        eta += a * (-0.1 + self.slope * centred) + (self.twist == "curve") * 0.4 * centred**2
        data = pd.DataFrame({"x": x, "z": z, "w": w, "site": site, "a": a, "clinic": clinic})
        data["weight"] = np.exp(0.5 * w)
        if self.twist == "stages":
            data["b"] = (random.random(n) < expit(0.5 * centred)) * 1
            eta += data.b.to_numpy() * (0.3 + 0.6 * centred)
        data = data.assign(**self._outcome(random, eta, centred))
        if self.x == "category":
            data["x"] = np.array(["low", "mid", "top"])[x.astype(int)]
        seen = data.died if self.family == "survival" else data.y.rank().fillna(n / 2)
        y = ((seen - seen.mean()) / seen.std()).to_numpy()
        cause = {"z": z, "a": 2 * a - 1, "y": y, "ay": a * y, "": 0 * z}[self.cause]
        gaps = data.copy()
        for name in self.gappy:
            lot = cause + random.logistic(size=n)
            gaps[name] = gaps[name].mask(lot > np.quantile(lot, 1 - self.share))
        if self.twist == "entry":
            entry = random.uniform(-0.4, 0.6, n).clip(0)
            data, gaps = (t.assign(entry=entry)[entry < t.y] for t in (data, gaps))
        return data, gaps

    def _outcome(self, random, eta, x):
        n = len(eta)
        if self.family == "survival":
            death, loss = random.exponential(np.exp([0.5 - eta, 1 - 0.4 * x]))
            return {"y": np.minimum(death, loss), "died": (death < loss) * 1}
        if self.family == "binary":
            return {"y": random.binomial(1, expit(eta - 0.5))}
        if self.family == "count":
            return {"y": random.poisson(np.exp(eta) * random.gamma(2, 0.5, n))}
        y = eta + (random.exponential(size=n) if self.twist == "skew" else random.normal(size=n))
        lost = (self.twist == "dropout") & (random.random(n) < expit(0.7 * x - 1.3))
        return {"y": np.where(lost, np.nan, y)}
