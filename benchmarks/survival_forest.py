"""Regret and CPU time beside grf's causal survival forest, on all of grf's survival designs.

The target is the restricted mean, with 15 covariates and both tools at their defaults. Regret is
the mean time that 2,000 new patients lose against the best rule. It needs R with grf.
"""

import subprocess
import time
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from benchmarks.replicates import parser, print_table
from service.arrays import Array
from service.errors import FitError
from service.treatment_rule import TreatmentRule

DESIGNS = ["simple1", "type1", "type2", "type3", "type4", "type5"]
METHODS = ["pdr", "averaged"]


def _regret(treated: Array, truth: Array) -> float:
    return float(np.mean(np.maximum(truth, 0) - treated * truth))


def _ours(trial: pd.DataFrame, new: pd.DataFrame, method: str) -> tuple[float, float, bool]:
    """The regret, the CPU seconds, and whether the horizon had to be the one that an error gave."""
    rule = TreatmentRule(
        family="survival",
        target="restricted-mean",
        outcome="time",
        status="status",
        horizon=new.horizon[0],
        better="higher",
        treatment="arm",
        covariates=[name for name in trial if str(name).startswith("X")],
        method=method,
    )
    try:
        seconds = _timed(rule, trial)
    except FitError as error:
        if error.code != "horizon_too_late":
            raise
        seconds = _timed(rule.set_params(horizon=float(error.detail.split()[-3])), trial)
    sooner = rule.model_.spec.horizon != new.horizon[0]
    return _regret(rule.predict(new), new.truth.to_numpy()), seconds, sooner


def _timed(rule: TreatmentRule, trial: pd.DataFrame) -> float:
    start = time.process_time()
    rule.fit(trial)
    return time.process_time() - start


def _row(design: str, folder: Path, count: int) -> list[object]:
    new, numbers = pd.read_csv(folder / "new.csv"), range(1, count + 1)
    effects = [new[f"forest{k}"].to_numpy(float) for k in numbers]
    forest = np.array(
        [_regret((effect > 0).astype(float), new.truth.to_numpy()) for effect in effects]
    )
    trials = [pd.read_csv(folder / f"{k}.csv") for k in numbers]
    row: list[object] = [design, f"{1000 * forest.mean():.2f}"]
    slowest = 0.0
    for method in METHODS:
        regret, seconds, sooner = np.array([_ours(trial, new, method) for trial in trials]).T
        margin = np.std(regret - forest, ddof=1) / np.sqrt(count)
        row.append(f"{1000 * np.mean(regret):.2f} ({1000 * margin:.2f})")
        slowest = max(slowest, float(np.median(seconds)))
    theirs = pd.read_csv(folder / "seconds.csv").seconds.median()
    return [*row, f"{theirs:.1f}", f"{theirs / slowest:.0f}", int(sooner.sum())]


def _rows(designs: list[str], n: int, count: int, seed: int, keep: Path) -> Iterator[list[object]]:
    script = Path(__file__).with_suffix(".R")
    for design in designs:
        folder = keep / f"{design}-{n}-{count}-{seed}"
        if not (folder / "seconds.csv").exists():
            folder.mkdir(parents=True, exist_ok=True)
            subprocess.run(
                ["Rscript", *map(str, (script, folder, design, n, count, seed))], check=True
            )
        yield _row(design, folder, count)


if __name__ == "__main__":
    options = parser(__doc__, replicates=10)
    options.add_argument("--n", type=int, default=1000)
    options.add_argument("--designs", nargs="+", choices=DESIGNS, default=DESIGNS)
    options.add_argument("--keep", type=Path, help="a folder in which to keep and reuse R's work")
    given = options.parse_args()
    with TemporaryDirectory() as scratch:
        print_table(
            ["design", "forest", *METHODS, "forest, seconds", "times faster", "sooner horizon"],
            _rows(
                given.designs,
                given.n,
                given.replicates,
                given.seed,
                given.keep or Path(scratch),
            ),
        )
    print("\nRegret is in thousandths. In brackets: the standard error of the gap to the forest.")
