"""The service under load, beside an empty FastAPI route on the same stack in the same run.

    python -m benchmarks.serving [--seconds 2] [--rounds 9] [--database-url URL]

It needs wrk. All traffic goes to servers that it starts on this machine. A database given to it
must be an empty one.
"""

import json
import statistics
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import typer

from benchmarks.serving_rig import Service, empty_server, running_service, wrk
from service.example import EXAMPLE_PATIENT, EXAMPLE_SPEC, example_path
from service.fitting import fit
from service.spec import Spec
from service.tables import read_table

ROWS = 100_000
COVARIATES = 50
STEADY_RATE = 200
SMALL_FITS = 20
RECOMMEND = json.dumps({"model": "stress", "patient": EXAMPLE_PATIENT})


def main(seconds: int = 2, rounds: int = 9, database_url: str = "") -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        url = database_url or f"sqlite:///{folder / 'pdr.db'}"
        with running_service(folder, url) as service:
            fit_overhead(service)
            throughput(service, seconds, rounds)
            latency_during_fits(service, seconds * rounds)
            batch_rate(service, rounds)
            print(f"Memory, all processes: {service.memory() / 2**20:.0f} MiB resident")


def fit_overhead(service: Service) -> None:
    data, spec = example_path("small").read_bytes(), EXAMPLE_SPEC | {"name": "small"}
    parsed = Spec.model_validate(spec)
    extra = [
        _timed(lambda: _post_fit(service, data, spec))
        - _timed(lambda: fit(read_table(data, parsed, wanted=parsed.columns), parsed))
        for _ in range(SMALL_FITS + 1)
    ]
    print(f"Overhead of a small fit: {_spread(extra[1:], '.3f')} s; target under 0.15")


def throughput(service: Service, seconds: int, rounds: int) -> None:
    """The two take turns, so that a change in the machine's load falls on both."""
    with empty_server() as empty:
        pairs = [
            (wrk(empty, seconds), wrk(f"{service.url}/recommend", seconds, service.key, RECOMMEND))
            for _ in range(rounds)
        ]
    print(f"Empty route: {_spread([empty.rate for empty, _ in pairs], ',.0f')} a second")
    print(f"/recommend: {_spread([ours.rate for _, ours in pairs], ',.0f')} a second")
    ratios = [ours.rate / empty.rate for empty, ours in pairs]
    print(f"Ratio: {_spread(ratios, '.2f')}; target at least 0.5")
    assert service.audit_lines() >= sum(ours.requests for _, ours in pairs)


def latency_during_fits(service: Service, seconds: int) -> None:
    data, spec = _large_trial()
    arguments = (f"{service.url}/recommend", seconds, service.key, RECOMMEND, STEADY_RATE)
    idle, fits = wrk(*arguments), []
    with ThreadPoolExecutor() as pool:
        load = pool.submit(wrk, *arguments)
        while not load.done():
            fits.append(_timed(lambda: _post_fit(service, data, spec)))
    busy = load.result()
    size = f"{ROWS:,} rows by {COVARIATES} covariates ({len(data) / 2**20:.0f} MiB)"
    print(f"Upload and fit of {size}: {_spread(fits, '.1f')} s")
    print(
        f"99th percentile of /recommend at {busy.rate:.0f} a second: {busy.p99_ms:.1f} ms during "
        f"those fits (slowest {busy.max_ms:.0f}), {idle.p99_ms:.1f} ms idle; target under 50"
    )


def batch_rate(service: Service, rounds: int) -> None:
    data = _resampled()[list(EXAMPLE_PATIENT)].to_csv(index=False).encode()

    def score() -> None:
        answer = service.client.post(
            "/recommend/batch", files={"file": data}, data={"model": "stress"}
        )
        assert answer.raise_for_status().content.count(b"\n") == ROWS + 1

    before = service.audit_lines()
    rates = [ROWS / _timed(score) for _ in range(rounds)]
    assert service.audit_lines() - before == ROWS * rounds
    print(f"Batch file of {ROWS:,}: {_spread(rates, ',.0f')} a second; target at least 50,000")


def _resampled() -> pd.DataFrame:
    trial = pd.read_csv(example_path("large"))
    return trial.sample(ROWS, replace=True, random_state=0, ignore_index=True)


def _large_trial() -> tuple[bytes, dict[str, Any]]:
    names = [f"noise_{i}" for i in range(COVARIATES - len(EXAMPLE_SPEC["covariates"]))]
    noise = np.random.default_rng(0).normal(size=(ROWS, len(names))).round(4)
    trial = _resampled().join(pd.DataFrame(noise, columns=names))
    spec = EXAMPLE_SPEC | {"name": "large", "covariates": EXAMPLE_SPEC["covariates"] + names}
    return trial.to_csv(index=False).encode(), spec


def _post_fit(service: Service, data: bytes, spec: dict[str, Any]) -> None:
    service.client.post(
        "/fit", files={"file": data}, data={"spec": json.dumps(spec)}
    ).raise_for_status()


def _timed(action: Callable[[], object]) -> float:
    started = time.perf_counter()
    action()
    return time.perf_counter() - started


def _spread(values: list[float], form: str) -> str:
    return f"{statistics.median(values):{form}} ({min(values):{form}} to {max(values):{form}})"


if __name__ == "__main__":
    typer.run(main)
