"""The service under load, beside an empty FastAPI route on the same stack in the same run.

    python -m benchmarks.serving [--seconds 2] [--rounds 9] [--database-url URL] [--against DIR]

It needs wrk. All traffic goes to servers that it starts on this machine. A database given to it
must be an empty one. With `--against`, a checkout of release 0.2.0 scores the same batch file.
"""

import json
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import typer

from benchmarks.replicates import print_table
from benchmarks.serving_rig import (
    Service,
    empty_server,
    full_load,
    openid_provider,
    running_service,
)
from benchmarks.timing import spread, timed
from service.example import EXAMPLE_PATIENT, EXAMPLE_SPEC, example_path
from service.fitting import fit
from service.spec import Spec
from service.tables import read_trial

BATCH_ROWS = 100_000
SMALL_FITS = 20

Row = tuple[str, str]


def main(
    seconds: int = 2, rounds: int = 9, database_url: str = "", against: Path | None = None
) -> None:
    with (
        tempfile.TemporaryDirectory() as name,
        openid_provider() as (settings, token),
        running_service(Path(name), database_url, **settings) as service,
    ):
        rows = [fit_overhead(service), *throughput(service, token, seconds, rounds)]
        rows.append(("Memory of all processes at rest, MiB", f"{service.memory() / 2**20:.0f}"))
        rows += batch_rates(service, against, rounds)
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


def throughput(service: Service, token: str, seconds: int, rounds: int) -> list[Row]:
    """Rates are for a second of the server's CPU, and take turns, so other load matters little."""
    with empty_server() as empty, empty_server("httptools") as fastest:
        loads = [(empty, ""), (service, service.key), (service, token), (fastest, "")]
        done = [[full_load(to, seconds, key) for to, key in loads] for _ in range(rounds)]
    requests, rates = np.array(done).T
    assert service.audit_lines() >= requests[1:3].sum()
    bare, by_key, by_token, by_httptools = rates
    figures = [
        ("An empty FastAPI route, requests a CPU-second", bare, ",.0f"),
        ("`/recommend` with a key", by_key, ",.0f"),
        ("`/recommend` with a token", by_token, ",.0f"),
        ("The empty route under httptools", by_httptools, ",.0f"),
        ("A key over the empty route", by_key / bare, ".2f"),
        ("A token over a key", by_token / by_key, ".2f"),
        ("A key over the empty route under httptools", by_key / by_httptools, ".2f"),
    ]
    return [(label, spread(list(values), form)) for label, values, form in figures]


def batch_rates(service: Service, against: Path | None, rounds: int) -> Iterator[Row]:
    """With a model of lines, which is all that release 0.2.0 fits."""
    spec = json.dumps(EXAMPLE_SPEC | {"shapes": "linear"})
    trial = {"file": example_path("large").read_bytes()}
    service.client.post("/fit", files=trial, data={"spec": spec}).raise_for_status()
    patients = pd.read_csv(example_path("large"))[list(EXAMPLE_PATIENT)]
    data = patients.sample(BATCH_ROWS, replace=True, random_state=0).to_csv(index=False).encode()

    def score(by: Service) -> None:
        answer = by.client.post("/recommend/batch", files={"file": data}, data={"model": "stress"})
        assert answer.raise_for_status().content.count(b"\n") == BATCH_ROWS + 1

    with ExitStack() as stack:
        services, before = [service], service.audit_lines()
        if against:
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
            services.append(stack.enter_context(running_service(folder, "", against)))
        times = np.array([[timed(partial(score, by)) for by in services] for _ in range(rounds)])
    assert service.audit_lines() - before == BATCH_ROWS * rounds
    rates = list(BATCH_ROWS / times[:, 0])
    yield f"A batch file of {BATCH_ROWS:,}, patients a second", spread(rates, ",.0f")
    if against:
        yield "That over the other checkout's rate", spread(list(times[:, 1] / times[:, 0]), ".2f")


if __name__ == "__main__":
    typer.run(main)
