"""A large trial from upload to stored model, beside parsing and fitting it in one process.

    python -m benchmarks.uploads [--rows N] [--rounds 3] [--database-url URL] [--no-r]

It needs wrk and curl. The trial is that of `benchmarks.speed`, with every digit of its numbers
written out. The fit has lines alone and no validation, but for one row of the table. A database
given to it must be an empty one.
"""

import json
import os
import shutil
import subprocess
import tempfile
import threading
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import pyarrow as pa
import pyarrow.csv
import typer

from benchmarks import speed
from benchmarks.replicates import print_table
from benchmarks.serving_rig import Service, running_service, steady_load
from benchmarks.timing import spread, timed
from service import fit
from service.example.simulation import Cell

SIZES = (100_000, 1_000_000)
COVARIATES = 50
PARSES = 3
WARM_UP_ROWS = 2000
IDLE_SECONDS = 5
# After a large job the worker starts a new process, whose imports must not count as idleness.
SETTLE_SECONDS = 4
SAMPLE_SECONDS = 0.1
GIB = 1024**3


@dataclass(frozen=True)
class Round:
    parse: float
    fit: float
    posted: float
    posted_by_default: float
    peak_bytes: int
    idle_p99_ms: float
    busy_p99_ms: float


# What each row of the table shows of a round, and to how many places.
MEASURES: dict[str, tuple[Callable[[Round], float], str]] = {
    "pyarrow's parse, s": (lambda r: r.parse, ".2f"),
    "The fit in memory, s": (lambda r: r.fit, ".2f"),
    "From upload to stored model, s": (lambda r: r.posted, ".2f"),
    "That over the first two together": (lambda r: r.posted / (r.parse + r.fit), ".2f"),
    "Peak memory of all processes, GiB": (lambda r: r.peak_bytes / GIB, ".2f"),
    "99th percentile of `/recommend`, idle, ms": (lambda r: r.idle_p99_ms, ".1f"),
    "The same during an upload and its fit, ms": (lambda r: r.busy_p99_ms, ".1f"),
    "That over idle": (lambda r: r.busy_p99_ms / r.idle_p99_ms, ".1f"),
    "From upload to model with shapes and validation, s": (lambda r: r.posted_by_default, ".2f"),
}


def main(
    rows: Annotated[list[int] | None, typer.Option(help="May repeat.")] = None,
    rounds: int = 3,
    database_url: str = "",
    r: bool = True,
) -> None:
    cells = [Cell("count", 1, n, COVARIATES) for n in rows or SIZES]
    with (
        tempfile.TemporaryDirectory() as name,
        running_service(Path(name), database_url) as service,
    ):
        columns = [_column(service, cell, Path(name, "trial.csv"), rounds, r) for cell in cells]
    labels = ["The CSV file, MiB", *MEASURES, "R's fit in memory, s"]
    labels += ["That over upload to model", "That over the same with shapes and validation"]
    header = ["measure", *(f"{cell.n:,} rows" for cell in cells)]
    print_table(header, zip(labels, *columns, strict=True))


def _column(service: Service, cell: Cell, file: Path, rounds: int, with_r: bool) -> list[str]:
    _write(cell, file)
    done = [_round(service, cell, file) for _ in range(rounds)]
    figures = [spread([measure(r) for r in done], form) for measure, form in MEASURES.values()]
    compared = ["not run"] * 3
    if with_r and cell.n <= speed.LARGEST_FOR_R and shutil.which("Rscript"):
        theirs, note = speed.recipe(cell)
        print(note)
        compared = [
            f"{theirs.seconds:.1f}",
            spread([theirs.seconds / r.posted for r in done], ".1f"),
            spread([theirs.seconds / r.posted_by_default for r in done], ".1f"),
        ]
    return [f"{file.stat().st_size / 2**20:.0f}", *figures, *compared]


def _write(cell: Cell, file: Path) -> None:
    trial = cell.draw(np.random.default_rng(0)).drop(columns="d")
    pyarrow.csv.write_csv(pa.Table.from_pandas(trial, preserve_index=False), file)
    with file.open("rb") as written:
        os.fsync(written.fileno())  # Or the disk would still be busy with it in the first round.


def _round(service: Service, cell: Cell, file: Path) -> Round:
    """Two uploads are timed alone, and a third runs beside recommendations."""
    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as fresh:
        parse, fitted = fresh.submit(_in_memory, cell, file).result()
    posted = []
    for spec in (speed.lines(cell), cell.spec() | {"validation_folds": 5}):
        posted.append(timed(partial(_post, service, spec, cell.n, file)))
        time.sleep(SETTLE_SECONDS)
    with steady_load(service) as idle:
        time.sleep(IDLE_SECONDS)
    done = threading.Event()
    with ThreadPoolExecutor() as pool, steady_load(service) as busy:
        peak = pool.submit(_peak_memory, service, done)
        try:
            _post(service, speed.lines(cell), cell.n, file)
        finally:
            done.set()
    latencies = idle.result().p99_ms, busy.result().p99_ms
    return Round(parse, fitted, posted[0], posted[1], peak.result(), *latencies)


def _in_memory(cell: Cell, file: Path) -> tuple[float, float]:
    """The seconds of a parse and of a fit, both warmed up: memory is slow when first used."""
    parse = min(timed(lambda: pyarrow.csv.read_csv(file)) for _ in range(PARSES))
    trial = pyarrow.csv.read_csv(file).to_pandas()
    fit(trial[:WARM_UP_ROWS], speed.lines(cell))
    return parse, timed(lambda: fit(trial, speed.lines(cell)))


def _post(service: Service, spec: dict[str, Any], n: int, file: Path) -> None:
    command = ["curl", "-sS", "--fail", "--noproxy", "*", f"{service.url}/fit"]
    command += ["-H", f"Authorization: Bearer {service.key}", "-F", f"file=@{file}"]
    answer = subprocess.check_output([*command, "--form-string", f"spec={json.dumps(spec)}"])
    assert json.loads(answer)["n_used"] == n


def _peak_memory(service: Service, done: threading.Event) -> int:
    peak = service.memory()
    while not done.wait(SAMPLE_SECONDS):
        peak = max(peak, service.memory())
    return peak


if __name__ == "__main__":
    typer.run(main)
