"""What do ten times the rows cost an evaluation, in CPU time and in memory?"""

import argparse
import time
import tracemalloc

import numpy as np
import pandas as pd

from benchmarks.replicates import print_table
from service import Model, evaluate, fit
from service.example.simulation import Cell


def _seconds(model: Model, data: pd.DataFrame) -> float:
    start = time.process_time()
    evaluate(model, data, against=model, by="x2")
    return time.process_time() - start


def _megabytes(model: Model, data: pd.DataFrame) -> float:
    """The peak, beyond the table itself."""
    tracemalloc.start()
    _seconds(model, data)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


if __name__ == "__main__":
    options = argparse.ArgumentParser(description=__doc__)
    options.add_argument("--rows", type=int, default=10_000, help="of the smaller cohort")
    options.add_argument("--covariates", type=int, default=50)
    options.add_argument("--repeats", type=int, default=3)
    given, random = options.parse_args(), np.random.default_rng(0)
    trial = Cell("count", 1, 3000, given.covariates)
    rule, sizes = fit(trial.draw(random), trial.spec()), (given.rows, 10 * given.rows)
    cohorts = [Cell("count", 1, n, given.covariates).draw(random) for n in sizes]
    runs = [[_seconds(rule, cohort) for cohort in cohorts] for _ in range(given.repeats)]
    costs = {"CPU seconds": np.min(runs, axis=0), "MB": [_megabytes(rule, c) for c in cohorts]}
    print_table(
        ["", *(f"{n:,} rows" for n in sizes), "ratio"],
        ([name, f"{a:.3g}", f"{b:.3g}", f"{b / a:.1f}"] for name, (a, b) in costs.items()),
    )
