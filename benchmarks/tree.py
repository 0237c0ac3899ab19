"""The method `tree` beside an exhaustive policy tree, and on trials with nothing to find.

The rival takes the best tree of depth 2 on cross-fitted doubly robust scores (Athey and Wager,
2021), with a cut at every twentieth quantile.
"""

from collections.abc import Callable
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit
from sklearn.linear_model import RidgeCV
from sklearn.model_selection import cross_val_predict

from benchmarks.replicates import parser, print_table, replicate
from service import fit
from service.arrays import Array, Mask
from service.scoring import Scorer

NEW_PATIENTS = 4000
FAMILIES = ("continuous", "binary", "count", "survival")

Truth = Callable[[Array, Array], Array]
"""Of the covariates and three cut-points."""

TREES: dict[str, Truth] = {
    "one question": lambda x, c: np.where(x[0] > c[0], 1.0, -1.0),
    "subgroup": lambda x, c: np.where((x[0] > c[0] - 0.3) & (x[1] < c[1] + 0.3), 1.3, -0.7),
    "three questions": lambda x, c: np.where(
        x[0] > c[0], np.where(x[1] > c[1], 1.3, -0.7), np.where(x[2] > c[2], -1.3, 0.7)
    ),
}


def draw(
    family: str, n: int, width: int, blip: Truth, random: np.random.Generator
) -> tuple[pd.DataFrame, dict[str, Any], Array, Array]:
    """A trial, its spec, and new patients' covariates and true benefits."""
    places = np.arange(width)
    root = np.linalg.cholesky(0.3 ** np.abs(np.subtract.outer(places, places)))
    x = root @ random.normal(size=(width, n + NEW_PATIENTS))
    x[4::5] = x[4::5] > 0.3
    baseline = 0.4 * x[0] - 0.4 * x[3] + 0.5 * x[4] + 0.3 * np.abs(x[1])
    eta = np.array([baseline, baseline + blip(x, random.uniform(-0.6, 0.6, 3))])
    a, names = random.integers(2, size=n), [f"x{j}" for j in places]
    spec: dict[str, Any] = {"outcome": "y", "treatment": "a", "family": family, "better": "higher"}
    spec |= {"covariates": names, "propensity": {"probability": 0.5}}
    trial = pd.DataFrame(x[:, :n].T, columns=names).assign(a=a)
    means = {"continuous": eta, "count": np.exp(eta / 2)}.get(family, expit(eta - 1))
    mean = means[a, np.arange(n)]
    if family == "survival":
        end, lost = random.exponential(-1 / np.log1p(-mean)), random.exponential(4, n)
        trial = trial.assign(y=np.minimum(end, lost), status=1 * (end < lost))
        spec |= {"status": "status", "horizon": 1}
    elif family == "continuous":
        trial["y"] = random.normal(mean, 2)
    else:
        trial["y"] = random.poisson(mean) if family == "count" else random.binomial(1, mean)
    return (
        trial,
        spec | {"method": "tree", "validation_folds": 0},
        x[:, n:],
        np.diff(means.T[n:])[:, 0],
    )


def policy_tree(trial: pd.DataFrame, names: list[str], new: Array) -> Mask:
    """Whom it treats among the new patients."""
    x, a, y = trial[names].to_numpy(), trial.a.to_numpy(), trial.y.to_numpy()
    # With even chances, the doubly robust score needs only the mean of the two arms' outcomes.
    score = (4 * a - 2) * (y - cross_val_predict(RidgeCV(np.logspace(0, 4, 9)), x, y))
    levels = np.arange(1, 20) / 20
    cuts = [(j, c) for j, own in enumerate(x.T) for c in np.unique(np.quantile(own, levels))]
    yes = np.array([x[:, j] > cut for j, cut in cuts], dtype=np.float32)
    both, each = (yes * score.astype(np.float32)) @ yes.T, yes @ score
    sides = [(both, each[:, None] - both), (each - both, score.sum() - each[:, None] - each + both)]
    worth = [np.maximum(above, 0) + np.maximum(below, 0) for above, below in sides]
    first = int((worth[0].max(axis=1) + worth[1].max(axis=1)).argmax())
    treated = []
    for own, (above, below) in zip(worth, sides, strict=True):
        j, cut = cuts[second := int(own[first].argmax())]
        treated.append(np.where(new[j] > cut, above[first, second], below[first, second]) > 0)
    chosen: Mask = np.where(new[cuts[first][0]] > cuts[first][1], treated[0], treated[1])
    return chosen


def on_a_tree(name: str, n: int, size: float, random: np.random.Generator) -> list[float]:
    """Each rule's regret over a coin's; whether ours splits; its leaves, and those that cover."""
    family = FAMILIES[random.integers(3)]
    trial, spec, new, benefit = draw(family, n, 10, lambda x, c: size * TREES[name](x, c), random)
    columns = dict(zip(spec["covariates"], new, strict=True))
    scores = Scorer(fit(trial, spec)).decision(1).columns(columns, NEW_PATIENTS)
    rules = scores.recommended == 1, policy_tree(trial, spec["covariates"], new)
    regrets = [2 * np.abs(benefit) @ (r != (benefit > 0)) / np.abs(benefit).sum() for r in rules]
    low, high = scores.figures["benefit_low"].round(9), scores.figures["benefit_high"]
    leaves = [low == end for end in np.unique(low)]
    covered = sum(low[at][0] <= benefit[at].mean() <= high[at][0] for at in leaves)
    return [*regrets, len(leaves) > 1, len(leaves), covered]


def on_noise(n: int, effect: float, random: np.random.Generator) -> bool:
    family, width = FAMILIES[random.integers(4)], int(random.choice([5, 10, 20]))
    trial, spec, _, _ = draw(family, n, width, lambda x, _: np.full(x.shape[1], effect), random)
    return bool(fit(trial, spec).tailoring_variables)


def main() -> None:
    options = parser(__doc__, 20).parse_args()
    count, seed, rows = options.replicates, options.seed, []
    for name, (n, size) in product(TREES, [(500, 0.5), (500, 1.0), (2000, 0.5), (2000, 1.0)]):
        found = np.array(
            replicate(partial(on_a_tree, name, n, size), f"{name}{n}{size}", count, seed)
        )
        ours, theirs, splits, leaves, covered = found.mean(axis=0)
        error = np.diff(found[:, :2]).std(ddof=1) / np.sqrt(count)
        shares = f"{splits:.0%}", f"{covered / leaves:.0%}"
        rows.append([name, n, size, f"{ours:.2f}", f"{theirs:.2f}", f"{error:.2f}", *shares])
    regrets = ["regret of `tree`", "of the policy tree", "error of the gap"]
    print_table(["truth", "n", "size", *regrets, "splits", "leaves covered"], rows)

    def splitting(n: int, effect: float, trials: int) -> str:
        found = replicate(partial(on_noise, n, effect), f"noise{n}{effect}", trials, seed)
        return f"{sum(found)} of {trials}"

    sizes = 100, 400, 1500, 4000
    noise = ([n, splitting(n, 0, 3 * count), splitting(n, 0.3, count)] for n in sizes)
    print_table(["n", "splits with no effect", "with one effect for all"], noise)


if __name__ == "__main__":
    main()
