"""Reading a clean CSV file of a million rows, beside Arrow's bare parser and another checkout.

    python -m benchmarks.reading [OTHER_CHECKOUT]

Reading includes typing every column that a fit would use. In this checkout it also includes the
search for repeated patients. The readers take turns, each in a fresh process, and each figure is
the best of five.
"""

import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv

from benchmarks.replicates import print_table

ROWS = 1_000_000
_TIMED = """
import resource, sys, time
import pandas, pyarrow.csv
from pathlib import Path
from service.tables import read_table
path = Path(sys.argv[1])
with path.open() as file:
    names = [name for name in file.readline().strip().split(",") if name != "usubjid"]
{}
start, cpu = time.perf_counter(), time.process_time()
{}
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
print(time.perf_counter() - start, time.process_time() - cpu, peak)
"""
_TYPING = '\ncolumns = [table.column(name, field="covariates") for name in names]'
_SPEC = """
from service import Spec
from service.limits import DEFAULT_LIMITS
from service.trial.rows import patient_rows
others = [name for name in names if name not in ("y", "arm")]
spec = Spec(outcome="y", family="continuous", better="lower", treatment="arm", covariates=others)
"""
_ARROW = _TIMED.format("", "pyarrow.csv.read_csv(path)")
_OURS = _TIMED.format(_SPEC, "table = patient_rows(path, spec, DEFAULT_LIMITS)" + _TYPING)
_OTHER = _TIMED.format("", "table = read_table(path, wanted=names)" + _TYPING)


def _measurements(random: np.random.Generator) -> dict[str, np.ndarray]:
    columns = {"y": random.poisson(2, ROWS), "arm": random.integers(2, size=ROWS)}
    return columns | {f"x{j}": random.normal(size=ROWS).round(6) for j in range(50)}


def _clinical(random: np.random.Generator) -> dict[str, np.ndarray]:
    return {
        "usubjid": np.char.add("P", random.permutation(ROWS).astype(str)),
        "arm": random.choice(["control", "drug"], ROWS),
        "age": random.integers(18, 90, ROWS),
        "weight": random.normal(78, 12, ROWS).round(1),
        "region": random.choice(["APAC", "EU", "NAM"], ROWS),
        "smoker": random.choice(["N", "Y"], ROWS),
        "y": random.normal(25, 5, ROWS).round(1),
    }


def _run(code: str, checkout: Path, file: Path) -> list[float]:
    """Seconds, seconds of CPU, and the peak in megabytes."""
    command = [sys.executable, "-c", code, str(file)]
    environment = os.environ | {"PYTHONPATH": str(checkout)}
    return list(map(float, subprocess.check_output(command, cwd=checkout, env=environment).split()))


def _write(draw: Callable[[np.random.Generator], dict[str, np.ndarray]], file: Path) -> None:
    plain = pyarrow.csv.WriteOptions(quoting_style="none", quoting_header="none")
    pyarrow.csv.write_csv(pa.table(draw(np.random.default_rng(0))), file, plain)


def main() -> None:
    here = Path(__file__).parents[1]
    readers = {"Arrow": (_ARROW, here), "this checkout": (_OURS, here)}
    readers |= {other: (_OTHER, Path(other)) for other in sys.argv[1:]}
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "trial.csv")
        for name, draw in {"52 numbers": _measurements, "7 mixed": _clinical}.items():
            # A child's peak starts from that of its parent, which therefore stays small.
            with ProcessPoolExecutor(1) as pool:
                pool.submit(_write, draw, file).result()
            runs = [[_run(*reader, file) for reader in readers.values()] for _ in range(5)]
            rows += [
                [name, reader, f"{seconds:.2f}", f"{cpu:.2f}", f"{peak:.0f}"]
                for reader, (seconds, cpu, peak) in zip(readers, np.min(runs, axis=0), strict=True)
            ]
    print_table(["columns", "reader", "seconds", "CPU seconds", "peak MB"], rows)


if __name__ == "__main__":
    main()
