"""How often `pdr` tailors on noise, and how often it finds every true variable.

None of these designs had a part in choosing the confirmation test.
"""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from benchmarks.replicates import parser, print_table, replicate
from service.errors import InputError
from tests.support.hard_cases import Slopes

NB = "overdispersed count"
# Every covariate predicts the outcome, so the criterion lets noise into the blip most easily.
FEW: dict[str, Any] = {"p": 5, "prognosis": (0.5, -0.4, 0.4, 0.3, 0.3)}

NO_TAILORING = {
    "counts": Slopes("count", 200, **FEW),
    "overdispersed counts, 50": Slopes(NB, 50, p=3, dispersion=0.8),
    "overdispersed counts, 150": Slopes(NB, 150, dispersion=1.5, level=1.5, **FEW),
    "overdispersed counts, 400": Slopes(NB, 400, p=8, confounding=0.8, correlation=0.3),
    "overdispersed counts, wrong baseline": Slopes(NB, 1000, curve=0.8, confounding=1, **FEW),
    "log-normal counts, skewed covariates": Slopes("log-normal count", 400, skewed=True, **FEW),
    "zero-inflated counts": Slopes("zero-inflated count", 250, level=1.5, **FEW),
    "counts, 8 clusters": Slopes(NB, 400, clusters=8, **FEW),
    "counts, weights": Slopes(NB, 300, weighted=True, **FEW),
    "counts, three arms": Slopes(NB, 450, arms=3, **FEW),
    "binary, 100": Slopes("binary", 100, p=3, level=1),
    "binary, 1,000": Slopes("binary", 1000, **FEW),
    "normal": Slopes("normal", 60, **FEW),
    "heteroscedastic": Slopes("heteroscedastic", 250, **FEW),
    "heavy-tailed": Slopes("heavy-tailed", 120, skewed=True, **FEW),
    "skewed, weights, three arms": Slopes("skewed", 300, weighted=True, arms=3, **FEW),
    "normal, 20 clusters": Slopes("normal", 500, clusters=20, **FEW),
}
TAILORING = {
    "overdispersed counts, 8 covariates": Slopes(NB, 400, (0.6, 0.5), p=8, confounding=0.8),
    "overdispersed counts, correlated": Slopes(NB, 400, (-0.55, 0.55), correlation=0.3, level=1),
    "overdispersed counts, wrong baseline": Slopes(NB, 400, (0.5, -0.6), curve=0.5, **FEW),
    "log-normal counts": Slopes("log-normal count", 400, (0.55, 0.55), p=6, level=1),
    "counts": Slopes("count", 200, (0.5, -0.5), **FEW),
    "binary": Slopes("binary", 800, (0.6, 0.6), **FEW),
    "heavy-tailed": Slopes("heavy-tailed", 200, (0.5, 0.5), **FEW),
}


def _tailoring(design: Slopes, random: np.random.Generator) -> tuple[bool, bool] | None:
    try:
        return design.tailoring(random)
    except InputError:  # one count can be so large that it is refused as a typing error
        return None


def _rows(designs: dict[str, Slopes], count: int, seed: int) -> Iterator[list[object]]:
    for name, design in designs.items():
        fits = list(filter(None, replicate(partial(_tailoring, design), name, count, seed)))
        found, false = np.mean(fits, axis=0)
        yield [
            name,
            design.n,
            len(fits),
            f"{false:.1%}",
            *([f"{found:.0%}"] if design.slopes else []),
        ]


if __name__ == "__main__":
    given = parser(__doc__, replicates=500).parse_args()
    header = ["design", "n", "fits", "tailors on noise"]
    print_table(header, _rows(NO_TAILORING, given.replicates, given.seed))
    print_table([*header, "finds both"], _rows(TAILORING, given.replicates // 2, given.seed))
