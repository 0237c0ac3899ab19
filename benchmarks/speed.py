"""A fit of lines beside the authors' recipe in R, and what validation adds to a fit.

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
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.replicates import print_table
from benchmarks.timing import spread, timed
from service import fit
from service.example.simulation import Cell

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


def lines(cell: Cell) -> dict[str, Any]:
    """The spec that asks what R's recipe asks: no shapes, and no validation."""
    return cell.spec() | {"shapes": "linear"}


def _ours(cell: Cell) -> Timing:
    """The median fit."""
    fit(_draw(Cell("count", 1, 200), 0), lines(Cell("count", 1, 200)))  # imports and caches
    times = []
    for number in range(SIZES[cell]):
        trial = _draw(cell, number)
        times += [timed(partial(fit, trial, lines(cell))) for _ in range(1 + 2 * (cell.n > 1000))]
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / _MEGABYTE
    return Timing(statistics.median(times), megabytes)


def _validation_cost(cell: Cell, spec: dict[str, Any]) -> str:
    """A fit with the default five folds over one with none. They take turns."""
    trial = _draw(cell, 0)
    folds, none = (partial(fit, trial, spec | {"validation_folds": count}) for count in (5, 0))
    return spread([timed(folds) / timed(none) for _ in range(3)], ".2f")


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
    rows, notes = [], [] if has_r else ["R is not installed."]
    for cell in SIZES:
        with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as fresh:
            ours = fresh.submit(_ours, cell).result()
        compared = ["not run"] * 2
        if has_r and cell.n <= LARGEST_FOR_R:
            theirs, note = recipe(cell)
            notes.append(note)
            compared = [_describe(theirs), f"{theirs.seconds / ours.seconds:.1f}"]
        rows.append([f"{cell.n:,}", cell.p, _describe(ours), *compared])
    print_table(["n", "p", "pdr", "R recipe", "times faster"], rows)
    print(*notes, sep="\n")
    print_table(
        ["n", "with validation over without: by default", "with lines alone"],
        (
            [f"{cell.n:,}", *(_validation_cost(cell, spec) for spec in (cell.spec(), lines(cell)))]
            for cell in SIZES
            if cell.n <= LARGEST_FOR_R
        ),
    )


def _describe(timing: Timing) -> str:
    return f"{timing.seconds:.3g} s, {timing.megabytes:,.0f} MB"


if __name__ == "__main__":
    main()
