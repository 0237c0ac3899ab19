"""The default fit beside the authors' recipe in R, and beside its own BLAS calls alone.

Both sides start from a data frame in memory. Ours includes standard errors and diagnostics.
Peak memory is that of a whole fresh process: interpreter, libraries, data and fit.
"""

import os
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
from service.running import numerics
from service.simulation.design import Cell

SIZES = {
    Cell("count", 1, 1000): 40,
    Cell("count", 1, 100_000, 50): 1,
    Cell("count", 1, 10**6, 50): 1,
}
"""How many draws of each."""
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
    print(*notes, sep="\n")


def _describe(timing: Timing) -> str:
    return f"{timing.seconds:.3g} s, {timing.megabytes:,.0f} MB"


if __name__ == "__main__":
    main()
