"""The service under load, beside an empty FastAPI route on the same stack in the same run.

    python -m benchmarks.serving [--seconds 2] [--rounds 9] [--database-url URL]

It needs wrk. All traffic goes to servers that it starts on this machine. A database given to it
must be an empty one.
"""

import json
import tempfile
from pathlib import Path

import pandas as pd
import typer

from benchmarks.replicates import print_table
from benchmarks.serving_rig import Service, empty_server, full_load, running_service, spread, timed
from service.example import EXAMPLE_PATIENT, EXAMPLE_SPEC, example_path
from service.fitting import fit
from service.spec import Spec
from service.tables import read_trial

BATCH_ROWS = 100_000
SMALL_FITS = 20

Row = tuple[str, str]


def main(seconds: int = 2, rounds: int = 9, database_url: str = "") -> None:
    with (
        tempfile.TemporaryDirectory() as name,
        running_service(Path(name), database_url) as service,
    ):
        rows = [fit_overhead(service), *throughput(service, seconds, rounds)]
        rows.append(("Memory of all processes at rest, MiB", f"{service.memory() / 2**20:.0f}"))
        rows.append(batch_rate(service, rounds))
    print_table(["measure", "median (range)"], rows)


def fit_overhead(service: Service) -> Row:
    data, spec = example_path("small").read_bytes(), EXAMPLE_SPEC | {"name": "small"}
    parsed, form = Spec.model_validate(spec), {"spec": json.dumps(spec)}

    def post() -> None:
        service.client.post("/fit", files={"file": data}, data=form).raise_for_status()

    extra = [
        timed(post) - timed(lambda: fit(read_trial(data, parsed), parsed))
        for _ in range(SMALL_FITS + 1)
    ]
    return "What HTTP and the queue add to a small fit, s", spread(extra[1:], ".2f")


def throughput(service: Service, seconds: int, rounds: int) -> list[Row]:
    """The two take turns, so that a change in the machine's load falls on both."""
    with empty_server() as url:
        pairs = [
            (full_load(url, seconds), full_load(service.url, seconds, service.key))
            for _ in range(rounds)
        ]
    assert service.audit_lines() >= sum(ours.requests for _, ours in pairs)
    return [
        ("An empty FastAPI route, requests a second", spread([e.rate for e, _ in pairs], ",.0f")),
        ("`/recommend`, requests a second", spread([ours.rate for _, ours in pairs], ",.0f")),
        ("The second over the first", spread([ours.rate / e.rate for e, ours in pairs], ".2f")),
    ]


def batch_rate(service: Service, rounds: int) -> Row:
    patients = pd.read_csv(example_path("large"))[list(EXAMPLE_PATIENT)]
    data = patients.sample(BATCH_ROWS, replace=True, random_state=0).to_csv(index=False).encode()

    def score() -> None:
        answer = service.client.post(
            "/recommend/batch", files={"file": data}, data={"model": "stress"}
        )
        assert answer.raise_for_status().content.count(b"\n") == BATCH_ROWS + 1

    before = service.audit_lines()
    rates = [BATCH_ROWS / timed(score) for _ in range(rounds)]
    assert service.audit_lines() - before == BATCH_ROWS * rounds
    return f"A batch file of {BATCH_ROWS:,}, patients a second", spread(rates, ",.0f")


if __name__ == "__main__":
    typer.run(main)
