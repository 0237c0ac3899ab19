"""What shapes cost a default fit with validation, in CPU time. It needs R with grf."""

import os
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from benchmarks.replicates import parser, print_table
from benchmarks.shape_designs import ShapeDesign
from benchmarks.weak_rivals import causal_forest
from service import fit


def seconds(work: Callable[[], object]) -> float:
    """Of this process and its children."""
    before = time.process_time() + sum(os.times()[2:4])
    work()
    return time.process_time() + sum(os.times()[2:4]) - before


def main() -> None:
    options = parser(__doc__, replicates=3).parse_args()
    random, rows = np.random.default_rng(options.seed), []
    for n, more in ((2000, 0), (100_000, 20)):
        draw = ShapeDesign("continuous", "subgroup", n, 1.0).draw(random)
        trial = draw.trial.assign(**{f"z{j}": random.normal(size=n) for j in range(more)})
        names = [name for name in trial if name not in ("a", "y")]
        for method in ("pdr", "averaged"):
            spec = draw.spec | {"covariates": names, "validation_folds": 5, "method": method}
            fits = (partial(fit, trial, spec | {"shapes": s}) for s in ("auto", "linear"))
            rounds = options.replicates if n < 10_000 else 1
            auto, linear = (min(seconds(work) for _ in range(rounds)) for work in fits)
            rows.append([n, len(names), method, f"{auto:.2f}", f"{auto / linear:.1f}"])
        if n < 10_000:
            # A forest of a few patients shows what starting R costs.
            whole, tiny = (
                replace(draw, trial=t, patients=draw.patients[:5]) for t in (trial, trial[:20])
            )
            forest = seconds(partial(causal_forest, whole)) - seconds(partial(causal_forest, tiny))
            rows.append([n, len(names), "grf, 1,000 trees", f"{forest:.2f}", ""])
    print_table(["n", "covariates", "method", "CPU seconds", "over `linear`"], rows)


if __name__ == "__main__":
    main()
