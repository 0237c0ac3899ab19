"""A large trial from upload to stored model, beside parsing and fitting it in one process.

    python -m benchmarks.uploads [--rows 1000000] [--rounds 2] [--database-url URL] [--with-r]

It needs wrk and curl. The trial is that of `benchmarks.speed`, with every digit of its numbers
written out, and the fit has no validation. A database given to it must be an empty one.
"""

import json
import os
import statistics
import subprocess
import tempfile
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from dataclasses import dataclass
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv
import typer

from benchmarks import speed
from benchmarks.replicates import print_table
from benchmarks.serving_rig import Service, running_service, spread, steady_load, timed
from service import fit
from service.simulation.design import Cell

COVARIATES = 50
WARM_UP_ROWS = 2000
IDLE_SECONDS = 5
SAMPLE_SECONDS = 0.1
GIB = 1024**3


@dataclass(frozen=True)
class Round:
    parse: float
    fit: float
    posted: float
    peak_bytes: int
    idle_p99_ms: float
    busy_p99_ms: float


def main(
    rows: int = 1_000_000, rounds: int = 2, database_url: str = "", with_r: bool = False
) -> None:
    cell = Cell("count", 1, rows, COVARIATES)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        file = folder / "trial.csv"
        _write(cell, file)
        with running_service(folder, database_url) as service:
            done = [_round(service, cell, file) for _ in range(rounds)]
        print(f"\n{rows:,} rows by {COVARIATES}, {file.stat().st_size / 2**20:.0f} MiB of CSV")
    table = [
        ["pyarrow's parse, s", spread([r.parse for r in done], ".2f")],
        ["The fit in memory, s", spread([r.fit for r in done], ".2f")],
        ["From upload to stored model, s", spread([r.posted for r in done], ".2f")],
        ["That over the first two", spread([r.posted / (r.parse + r.fit) for r in done], ".2f")],
        ["Peak memory of all processes, GiB", spread([r.peak_bytes / GIB for r in done], ".2f")],
        ["99th percentile of `/recommend`, idle, ms", spread([r.idle_p99_ms for r in done], ".1f")],
        ["The same during the upload and fit, ms", spread([r.busy_p99_ms for r in done], ".1f")],
        ["That over idle", spread([r.busy_p99_ms / r.idle_p99_ms for r in done], ".1f")],
    ]
    if with_r:
        seconds = speed.recipe(cell)[0].seconds
        ratio = seconds / statistics.median(r.posted for r in done)
        table += [["R's fit in memory, s", f"{seconds:.1f}"], ["That over `/fit`", f"{ratio:.1f}"]]
    print_table(["measure", "median (range)"], table)


def _write(cell: Cell, file: Path) -> None:
    trial = cell.draw(np.random.default_rng(0)).drop(columns="d")
    pyarrow.csv.write_csv(pa.Table.from_pandas(trial, preserve_index=False), file)
    with file.open("rb") as written:
        os.fsync(written.fileno())  # Or the disk would still be busy with it in the first round.


def _round(service: Service, cell: Cell, file: Path) -> Round:
    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as fresh:
        parse, fitted = fresh.submit(_in_memory, cell, file).result()
    with steady_load(service) as idle:
        time.sleep(IDLE_SECONDS)
    done = threading.Event()
    with ThreadPoolExecutor() as pool, steady_load(service) as busy:
        peak = pool.submit(_peak_memory, service, done)
        try:
            posted = timed(lambda: _post(service, cell, file))
        finally:
            done.set()
    return Round(parse, fitted, posted, peak.result(), idle.result().p99_ms, busy.result().p99_ms)


def _in_memory(cell: Cell, file: Path) -> tuple[float, float]:
    """The seconds of a parse and of a fit, neither being the process's first."""
    trial = pyarrow.csv.read_csv(file).to_pandas()
    parse = timed(lambda: pyarrow.csv.read_csv(file))
    fit(trial[:WARM_UP_ROWS], cell.spec())
    return parse, timed(lambda: fit(trial, cell.spec()))


def _post(service: Service, cell: Cell, file: Path) -> None:
    command = ["curl", "-sS", "--fail", "--noproxy", "*", f"{service.url}/fit"]
    command += ["-H", f"Authorization: Bearer {service.key}", "-F", f"file=@{file}"]
    answer = subprocess.check_output([*command, "--form-string", f"spec={json.dumps(cell.spec())}"])
    assert json.loads(answer)["n_used"] == cell.n


def _peak_memory(service: Service, done: threading.Event) -> int:
    peak = service.memory()
    while not done.wait(SAMPLE_SECONDS):
        peak = max(peak, service.memory())
    return peak


if __name__ == "__main__":
    typer.run(main)
