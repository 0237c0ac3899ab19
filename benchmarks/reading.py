"""Reading a clean CSV file of a million rows, beside Arrow's bare parser and another checkout.

    python -m benchmarks.reading [OTHER_CHECKOUT]

Reading includes typing every column that a fit would use. Each figure is the best of three, each
in a fresh process.
"""

import os
import subprocess
import sys
import tempfile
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
start = time.perf_counter()
{}
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024)
"""
_ARROW = "pyarrow.csv.read_csv(path)"
_OURS = """table = read_table(path, wanted=names)
columns = [table.column(name, field="covariates") for name in names]"""


def _measurements(random: np.random.Generator) -> dict[str, np.ndarray]:
    columns = {"y": random.poisson(2, ROWS), "arm": random.integers(2, size=ROWS)}
    return columns | {f"x{j}": random.normal(size=ROWS).round(6) for j in range(50)}


def _clinical(random: np.random.Generator) -> dict[str, np.ndarray]:
    return {
        "usubjid": np.char.add("P", np.arange(ROWS).astype(str)),
        "arm": random.choice(["control", "drug"], ROWS),
        "age": random.integers(18, 90, ROWS),
        "weight": random.normal(78, 12, ROWS).round(1),
        "region": random.choice(["APAC", "EU", "NAM"], ROWS),
        "smoker": random.choice(["N", "Y"], ROWS),
        "score": random.normal(25, 5, ROWS).round(1),
    }


def _best(code: str, file: Path, checkout: Path) -> tuple[float, float]:
    """Seconds, and the peak in megabytes."""
    command = [sys.executable, "-c", _TIMED.format(code), str(file)]
    environment = os.environ | {"PYTHONPATH": str(checkout)}
    runs = (subprocess.check_output(command, cwd=checkout, env=environment) for _ in range(3))
    seconds, megabytes = min(tuple(map(float, run.split())) for run in runs)
    return seconds, megabytes


def main() -> None:
    here = Path(__file__).parents[1]
    readers = {"Arrow": (_ARROW, here), "this checkout": (_OURS, here)}
    readers |= {other: (_OURS, Path(other)) for other in sys.argv[1:]}
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "trial.csv")
        for name, draw in {"52 numbers": _measurements, "7 mixed": _clinical}.items():
            plain = pyarrow.csv.WriteOptions(quoting_style="none", quoting_header="none")
            pyarrow.csv.write_csv(pa.table(draw(np.random.default_rng(0))), file, plain)
            timed = {reader: _best(code, file, at) for reader, (code, at) in readers.items()}
            rows += [
                [
                    name,
                    reader,
                    f"{seconds:.2f}",
                    f"{seconds / timed['Arrow'][0]:.2f}",
                    f"{peak:.0f}",
                ]
                for reader, (seconds, peak) in timed.items()
            ]
    print_table(["columns", "reader", "seconds", "over Arrow", "peak MB"], rows)


if __name__ == "__main__":
    main()
