"""The default fit beside the authors' recipe in R, and beside its own BLAS calls alone.

Both sides start from a data frame in memory. Ours includes standard errors and diagnostics.
Peak memory is that of a whole fresh process: interpreter, libraries, data and fit.
"""

import cProfile
import os
import pstats
import resource
import shutil
import statistics
import subprocess
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from multiprocessing import get_context
from pathlib import Path
from time import perf_counter
from unittest.mock import patch

import numpy as np
import pandas as pd

from benchmarks.replicates import print_table
from service import arrays, fit
from service.example.simulation import Cell
from service.running import numerics

SIZES = {
    Cell("count", 1, 1000): 40,
    Cell("count", 1, 100_000, 50): 1,
    Cell("count", 1, 10**6, 50): 1,
}
"""How many draws of each."""
STEPS = {
    "reading and checks": ("patient_rows", "prepare", "check_data"),
    "design and propensity": ("stage_patients", "pose"),
    "start and selection": ("tune",),
    "refit, errors and test": ("_confirm",),
    "averaged blip and outcome model": ("stored_posterior",),
}
LARGEST_FOR_R = 100_000
_MEGABYTE = 1024**2 if sys.platform == "darwin" else 1024


@dataclass(frozen=True)
class Timing:
    seconds: float
    megabytes: float


def _draw(cell: Cell, number: int) -> pd.DataFrame:
    return cell.draw(np.random.default_rng(number))


def _ours(cell: Cell) -> tuple[Timing, float]:
    """The median fit, and the seconds that the Gram products of one take."""
    fit(_draw(Cell("count", 1, 200), 0), Cell("count", 1, 200).spec())  # imports and caches
    times = []
    for number in range(SIZES[cell]):
        trial = _draw(cell, number)
        for _ in range(3 if SIZES[cell] == 1 else 1):
            started = perf_counter()
            fit(trial, cell.spec())
            times.append(perf_counter() - started)
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / _MEGABYTE
    return Timing(statistics.median(times), megabytes), _blas_seconds(cell, trial)


def _blas_seconds(cell: Cell, trial: pd.DataFrame) -> float:
    """Note the shape of every Gram product in a fit, then time bare products of those shapes."""
    with patch.object(arrays, "gram", wraps=arrays.gram) as spy:
        fit(trial, cell.spec())
    shapes = [
        (len(call.args[0]), chunk.stop - chunk.start)
        for call in spy.call_args_list
        for chunk in arrays.chunks(call.args[2])
    ]
    blocks = {shape: np.ones(shape) for shape in shapes}
    with numerics():
        started = perf_counter()
        for shape in shapes:
            blocks[shape] @ blocks[shape].T
        return perf_counter() - started


def _validation_cost(cell: Cell) -> float:
    """The default fit over the fit without validation. They take turns."""
    trial, ratios = _draw(cell, 0), []
    for _ in range(5):
        started = perf_counter()
        fit(trial, cell.spec())
        middle = perf_counter()
        fit(trial, cell.spec() | {"validation_folds": 5})
        ratios.append((perf_counter() - middle) / (middle - started))
    return statistics.median(ratios)


def _profile(cell: Cell) -> str:
    """Where the time of a fit goes, and how many calls it makes."""
    trials = [_draw(cell, number) for number in range(SIZES[cell])]
    fit(trials[0], cell.spec())
    with cProfile.Profile() as profile:
        for trial in trials:
            fit(trial, cell.spec())
    stats = pstats.Stats(profile)
    found = stats.get_stats_profile()
    shares = (
        f"{step} {sum(found.func_profiles[name].cumtime for name in names) / found.total_tt:.0%}"
        for step, names in STEPS.items()
    )
    calls = sum(entry.callcount for entry in profile.getstats()) // len(trials)
    return f"At n = {cell.n:,} a fit makes {calls:,} calls: {', '.join(shares)}."


def recipe(cell: Cell) -> tuple[Timing, str]:
    """R's median over the draws that it could fit, and a note on how it went."""
    with tempfile.TemporaryDirectory() as folder:
        files = [Path(folder, f"{number}.csv") for number in range(SIZES[cell])]
        for number, file in enumerate(files):
            _draw(cell, number).drop(columns="d").to_csv(file, index=False)
        script = Path(__file__).with_name("recipe.R")
        with subprocess.Popen(["Rscript", script, *files], stdout=subprocess.PIPE, text=True) as r:
            start, *times = (r.stdout.read() if r.stdout else "").split()
            megabytes = os.wait4(r.pid, 0)[2].ru_maxrss / _MEGABYTE
    finished = [float(time) for time in times if time != "NA"]
    note = "drgee" if start == "drgee" else "glm, as drgee is not installed,"
    note = f"At n = {cell.n:,}, R used {note} and glmnet, and failed {times.count('NA')} times."
    return Timing(statistics.median(finished or [np.nan]), megabytes), note


def main() -> None:
    has_r = shutil.which("Rscript") is not None
    rows, notes, per_row = [], [] if has_r else ["R is not installed."], []
    for cell in SIZES:
        with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as fresh:
            ours, blas = fresh.submit(_ours, cell).result()
        per_row.append(ours.seconds / cell.n)
        compared = ["not run"] * 2
        if has_r and cell.n <= LARGEST_FOR_R:
            theirs, note = recipe(cell)
            notes.append(note)
            compared = [_describe(theirs), f"{theirs.seconds / ours.seconds:.1f}"]
        rows.append(
            [f"{cell.n:,}", cell.p, _describe(ours), *compared, f"{ours.seconds / blas:.1f}"]
        )
    print_table(["n", "p", "pdr", "R recipe", "times faster", "time over BLAS alone"], rows)
    print(
        f"\nFrom 100,000 rows to a million, time per row grows {per_row[2] / per_row[1]:.2f} times."
    )
    small, large, _ = SIZES
    print(f"At n = {large.n:,}, the default fit takes {_validation_cost(large):.2f} times as long.")
    print(_profile(small), *notes, sep="\n")


def _describe(timing: Timing) -> str:
    return f"{timing.seconds:.3g} s, {timing.megabytes:,.0f} MB"


if __name__ == "__main__":
    main()
