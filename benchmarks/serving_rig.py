"""The servers and the load generator behind `benchmarks.serving`."""

import json
import os
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import IO

import httpx
import psutil
from fastapi import FastAPI

PDR = [sys.executable, "-m", "app.cli"]
CONNECTIONS = 32
START_SECONDS = 120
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
        parent = psutil.Process(self.pid)
        return sum(p.memory_info().rss for p in [parent, *parent.children(recursive=True)])


def wrk(url: str, seconds: int, key: str = "", body: str = "", rate: int = 0) -> Load:
    """As fast as the server answers, or at about `rate` a second with random gaps."""
    script = REPORT
    if body:
        script += f'wrk.method = "POST"\nwrk.body = {json.dumps(body)}\n'
    if rate:
        script += f"delay = function() return math.random(0, {2000 * CONNECTIONS // rate}) end\n"
    headers = ["-H", f"Authorization: Bearer {key}", "-H", "Content-Type: application/json"]
    with tempfile.NamedTemporaryFile("w", suffix=".lua") as file:
        file.write(script)
        file.flush()
        command = ["wrk", "-t1", f"-c{CONNECTIONS}", f"-d{seconds}s", "-s", file.name, url]
        output = subprocess.check_output(command + (headers if body else []), text=True)
    requests, microseconds, p99, slowest, errors = map(int, output.splitlines()[-1].split())
    if errors:
        raise SystemExit(f"{errors} requests to {url} failed.")
    return Load(requests, 1e6 * requests / microseconds, p99 / 1000, slowest / 1000)


@contextmanager
def empty_server() -> Iterator[str]:
    command = [sys.executable, "-m", "uvicorn", f"{__name__}:empty_app", "--no-access-log"]
    with _server([*command, "--no-server-header", "--log-level=warning"]) as (url, _):
        yield url


@contextmanager
def running_service(folder: Path, database_url: str) -> Iterator[Service]:
    """`pdr serve --demo`, with a key, and with its log going to a file."""
    env, log = os.environ | {"PDR_DATABASE_URL": database_url}, folder / "log"
    with log.open("ab") as file:
        create = [*PDR, "keys", "create", "benchmark", "--role", "analyst"]
        key = subprocess.check_output(create, env=env, stderr=file, text=True).split()[-1]
        headers = {"Authorization": f"Bearer {key}"}
        with (
            _server([*PDR, "serve", "--demo"], env, file) as (url, pid),
            httpx.Client(base_url=url, headers=headers, timeout=600, trust_env=False) as client,
        ):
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
