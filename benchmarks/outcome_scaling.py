"""CPU time and memory of each costly kind of fit, at some rows and at ten times as many.

Each fit has its defaults, validation included, and runs in a fresh process. Memory is that
process's peak, less its peak after a small fit had loaded the libraries. The data count towards it.
"""

import argparse
import resource
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.learned import DESIGNS, cohort, spec_for
from benchmarks.replicates import print_table
from service import fit

CASES: dict[str, tuple[str, dict[str, Any]]] = {
    "shapes": ("count", {}),
    "imputation": ("count", {"missing": "impute"}),
    "harm": ("count", {"harms": [{"outcome": "harm", "family": "binary", "weight": 1}]}),
    "study": ("count", {"study": "centre"}),
    "survival": ("survival", {}),
    "learned": ("count", {"nuisance": "learned"}),
    "both": ("survival", {"nuisance": "learned"}),
}


def _trial(case: str, n: int, p: int) -> tuple[pd.DataFrame, dict[str, Any]]:
    """A harm of about 15%, centres of 200 patients, and 30% of one covariate missing."""
    (outcome, changes), random = CASES[case], np.random.default_rng(n)
    data = cohort(DESIGNS[0][1], outcome, n, p, random)
    spec = spec_for(outcome, data) | changes
    data["harm"] = random.random(n) < 0.1 + 0.1 * data["a"] * (1 + np.tanh(data["x2"]))
    data["centre"] = np.arange(n) // 200
    if "missing" in changes:
        data["x1"] = data["x1"].where(random.random(n) > 0.3)
    return data, spec


def _peak_megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def _timed(case: str, n: int, p: int) -> tuple[float, float]:
    """CPU seconds, and the most of them between two reports of progress."""
    (data, spec), times = _trial(case, n, p), [time.process_time()]
    fit(data, spec, progress=lambda *_: times.append(time.process_time()))
    times.append(time.process_time())
    return times[-1] - times[0], float(np.diff(times).max())


def _measure(case: str, n: int, p: int) -> tuple[float, float, float]:
    _timed(case, 500, 6)
    before = _peak_megabytes()
    return *_timed(case, n, p), _peak_megabytes() - before


def _rows(cases: list[str], n: int, p: int) -> Iterator[list[object]]:
    for case in cases:
        found = []
        for rows in (n // 10, n):
            with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as fresh:
                found.append(fresh.submit(_measure, case, rows, p).result())
        (short, _, small), (seconds, wait, memory) = found
        ratios = [f"{seconds / short:.1f}", f"{memory / small:.1f}"]
        yield [case, f"{seconds:.1f}", f"{memory:.0f}", f"{wait:.1f}", *ratios]


if __name__ == "__main__":
    options = argparse.ArgumentParser(description=__doc__)
    options.add_argument("--n", type=int, default=100_000)
    options.add_argument("--p", type=int, default=50)
    options.add_argument("--cases", nargs="+", choices=list(CASES), default=list(CASES))
    given = options.parse_args()
    ratios = ["time against a tenth of the rows", "memory"]
    print_table(
        ["fit", "seconds", "MB", "longest wait for progress", *ratios],
        _rows(given.cases, given.n, given.p),
    )
