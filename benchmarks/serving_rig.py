"""The servers and the load generator behind `benchmarks.serving` and `benchmarks.uploads`."""

import json
import os
import signal
import socket
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import IO

import httpx
import psutil
from fastapi import FastAPI

from service.example import EXAMPLE_PATIENT, EXAMPLE_SPEC, example_path

PDR = [sys.executable, "-m", "app.cli"]
CONNECTIONS = 32
STEADY_RATE = 200
START_SECONDS = 120
RECOMMEND = json.dumps({"model": "stress", "patient": EXAMPLE_PATIENT})
REPORT = """
done = function(summary, latency)
  local e = summary.errors
  io.write(string.format("%d %d %d %d %d\\n", summary.requests, summary.duration,
    latency:percentile(99), latency.max, e.connect + e.read + e.write + e.status + e.timeout))
end
"""

empty_app = FastAPI()


@empty_app.get("/")
async def empty() -> dict[str, str]:
    return {}


@dataclass(frozen=True)
class Load:
    requests: int
    rate: float
    p99_ms: float
    max_ms: float


@dataclass(frozen=True)
class Service:
    url: str
    key: str
    client: httpx.Client
    log: Path
    pid: int

    def audit_lines(self) -> int:
        with self.log.open("rb") as lines:
            return sum(b'"event":"recommendation"' in line for line in lines)

    def memory(self) -> int:
        """Resident bytes, in which a library that processes share counts once for each."""
        parent, total = psutil.Process(self.pid), 0
        for process in (parent, *parent.children(recursive=True)):
            with suppress(psutil.NoSuchProcess):
                total += process.memory_info().rss
        return total


def timed(action: Callable[[], object]) -> float:
    started = time.perf_counter()
    action()
    return time.perf_counter() - started


def spread(values: list[float], form: str) -> str:
    return f"{statistics.median(values):{form}} ({min(values):{form}} to {max(values):{form}})"


def full_load(url: str, seconds: float, key: str = "") -> Load:
    """As fast as the server answers."""
    with _wrk(url, key, REPORT) as load:
        time.sleep(seconds)
    return load.result()


def steady_load(service: Service) -> AbstractContextManager[Future[Load]]:
    """Recommendations at about `STEADY_RATE` a second, with random gaps, until the block ends."""
    delay = f"delay = function() return math.random(0, {2000 * CONNECTIONS // STEADY_RATE}) end\n"
    return _wrk(service.url, service.key, REPORT + delay)


@contextmanager
def _wrk(url: str, key: str, script: str) -> Iterator[Future[Load]]:
    """With a key it posts a patient to /recommend, and with none it gets the root."""
    options = [url]
    if key:
        script += f'wrk.method = "POST"\nwrk.body = {json.dumps(RECOMMEND)}\n'
        headers = ["-H", f"Authorization: Bearer {key}", "-H", "Content-Type: application/json"]
        options = [*headers, f"{url}/recommend"]
    load: Future[Load] = Future()
    with tempfile.NamedTemporaryFile("w", suffix=".lua") as file:
        file.write(script)
        file.flush()
        command = ["wrk", "-t1", f"-c{CONNECTIONS}", "-d1h", "--timeout=30s", "-s", file.name]
        with subprocess.Popen(command + options, stdout=subprocess.PIPE, text=True) as process:
            try:
                yield load
            finally:
                process.send_signal(signal.SIGINT)
            output = process.communicate()[0]
    requests, microseconds, p99, slowest, errors = map(int, output.splitlines()[-1].split())
    if errors:
        raise SystemExit(f"{errors} requests to {url} failed.")
    load.set_result(Load(requests, 1e6 * requests / microseconds, p99 / 1000, slowest / 1000))


@contextmanager
def empty_server() -> Iterator[str]:
    command = [sys.executable, "-m", "uvicorn", f"{__name__}:empty_app", "--no-access-log"]
    with _server([*command, "--no-server-header", "--log-level=warning"]) as (url, _):
        yield url


@contextmanager
def running_service(folder: Path, database_url: str) -> Iterator[Service]:
    """`pdr serve` with a key, the example's model, and a file for its log. SQLite by default."""
    database_url = database_url or f"sqlite:///{folder / 'pdr.db'}"
    env, log = os.environ | {"PDR_DATABASE_URL": database_url}, folder / "log"
    with log.open("ab") as file:
        create = [*PDR, "keys", "create", "benchmark", "--role", "analyst"]
        key = subprocess.check_output(create, env=env, stderr=file, text=True).split()[-1]
        headers = {"Authorization": f"Bearer {key}"}
        with (
            _server([*PDR, "serve"], env, file) as (url, pid),
            httpx.Client(base_url=url, headers=headers, timeout=600, trust_env=False) as client,
        ):
            spec, trial = json.dumps(EXAMPLE_SPEC), {"file": example_path("large").read_bytes()}
            client.post("/fit", files=trial, data={"spec": spec}).raise_for_status()
            client.post("/recommend", content=RECOMMEND).raise_for_status()
            yield Service(url, key, client, log, pid)


@contextmanager
def _server(
    command: list[str], env: dict[str, str] | None = None, log: IO[bytes] | None = None
) -> Iterator[tuple[str, int]]:
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    with subprocess.Popen([*command, f"--port={port}"], env=env, stdout=log, stderr=log) as process:
        try:
            _wait_for_port(port)
            yield f"http://127.0.0.1:{port}", process.pid
        finally:
            process.terminate()


def _wait_for_port(port: int) -> None:
    deadline = time.monotonic() + START_SECONDS
    while time.monotonic() < deadline:
        time.sleep(0.2)
        with suppress(OSError), socket.create_connection(("127.0.0.1", port)):
            return
    raise SystemExit("A server did not start.")
