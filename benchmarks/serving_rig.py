"""The servers and the load generator behind `benchmarks.serving` and `benchmarks.uploads`."""

import json
import os
import signal
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import httpx
import jwt
import psutil
import typer
import uvicorn
from cryptography.hazmat.primitives.asymmetric import rsa
from fastapi import FastAPI

from app.server import HTTP_OPTIONS
from service.example import EXAMPLE_PATIENT, EXAMPLE_SPEC, example_path

PDR = [sys.executable, "-m", "app.cli"]
CONNECTIONS = 32
STEADY_RATE = 200
START_SECONDS = 120
RECOMMEND = json.dumps({"model": "stress", "patient": EXAMPLE_PATIENT})
REPORT = """
done = function(summary, latency)
  local e = summary.errors
  io.write(string.format("%d %d %d %d\\n", summary.requests,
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
    p99_ms: float
    max_ms: float


@dataclass(frozen=True)
class Server:
    url: str
    pid: int

    def cpu_seconds(self) -> float:
        """Of the process that answers requests, with all its threads."""
        return float(sum(psutil.Process(self.pid).cpu_times()[:2]))


@dataclass(frozen=True)
class Service(Server):
    key: str
    client: httpx.Client
    log: Path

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


def full_load(
    server: Server, seconds: float, key: str = "", body: str = RECOMMEND
) -> tuple[int, float]:
    """As fast as the server answers. Gives the requests, and those for each second of its CPU."""
    before = server.cpu_seconds()
    with _wrk(server.url, key, REPORT, body) as load:
        time.sleep(seconds)
    requests = load.result().requests
    return requests, requests / (server.cpu_seconds() - before)


def steady_load(service: Service) -> AbstractContextManager[Future[Load]]:
    """Recommendations at about `STEADY_RATE` a second, with random gaps, until the block ends."""
    delay = f"delay = function() return math.random(0, {2000 * CONNECTIONS // STEADY_RATE}) end\n"
    return _wrk(service.url, service.key, REPORT + delay)


@contextmanager
def _wrk(url: str, key: str, script: str, body: str = RECOMMEND) -> Iterator[Future[Load]]:
    """With a key it posts a patient to /recommend, and with none it gets the root."""
    options = [url]
    if key:
        script += f'wrk.method = "POST"\nwrk.body = {json.dumps(body)}\n'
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
    requests, p99, slowest, errors = map(int, output.splitlines()[-1].split())
    if errors:
        raise SystemExit(f"{errors} requests to {url} failed.")
    load.set_result(Load(requests, p99 / 1000, slowest / 1000))


@contextmanager
def empty_server(parser: str = HTTP_OPTIONS["http"]) -> Iterator[Server]:
    """A bare FastAPI app, with no key, log or metric, under the service's options for uvicorn."""
    with _server([sys.executable, "-m", __name__, parser]) as (url, pid):
        yield Server(url, pid)


@contextmanager
def openid_provider() -> Iterator[tuple[dict[str, str], str]]:
    """A provider made of two files. Gives the settings that trust it, and a clinician's token."""
    key = rsa.generate_private_key(65537, 2048)
    jwk = jwt.algorithms.RSAAlgorithm.to_jwk(key.public_key(), as_dict=True)
    with tempfile.TemporaryDirectory() as name, Path(name, "log").open("wb") as log:
        command = [sys.executable, "-m", "http.server", "--bind=127.0.0.1", "--directory", name]
        with _server(command, log=log) as (url, _):
            about = Path(name, ".well-known", "openid-configuration")
            about.parent.mkdir()
            about.write_text(json.dumps({"issuer": url, "jwks_uri": f"{url}/keys"}))
            Path(name, "keys").write_text(json.dumps({"keys": [jwk]}))
            claims = {"iss": url, "aud": "pdr", "sub": "u1", "roles": ["pdr-clinician"]}
            token = jwt.encode(claims | {"exp": int(time.time()) + 86_400}, key, "RS256")
            yield {"oidc_issuer": url, "oidc_audience": "pdr"}, token


@contextmanager
def running_service(
    folder: Path, database_url: str, checkout: Path | None = None, /, **settings: str
) -> Iterator[Service]:
    """`pdr serve` with a key, the example's model, and a file for its log. SQLite by default.

    `checkout` holds the code to run, if it is not this code.
    """
    database_url = database_url or f"sqlite:///{folder / 'pdr.db'}"
    settings["database_url"], log = database_url, folder / "log"
    env = os.environ | {f"PDR_{name.upper()}": value for name, value in settings.items()}
    with log.open("ab") as file:
        create = [*PDR, "keys", "create", "benchmark", "--role", "analyst"]
        key = subprocess.check_output(
            create, env=env, cwd=checkout, stderr=file, text=True
        ).split()[-1]
        headers = {"Authorization": f"Bearer {key}"}
        with (
            _server([*PDR, "serve", "--port"], env, file, checkout) as (url, pid),
            httpx.Client(base_url=url, headers=headers, timeout=600, trust_env=False) as client,
        ):
            spec, trial = json.dumps(EXAMPLE_SPEC), {"file": example_path("large").read_bytes()}
            client.post("/fit", files=trial, data={"spec": spec}).raise_for_status()
            client.post("/recommend", content=RECOMMEND).raise_for_status()
            yield Service(url, pid, key, client, log)


@contextmanager
def _server(
    command: list[str],
    env: dict[str, str] | None = None,
    log: IO[bytes] | None = None,
    cwd: Path | None = None,
) -> Iterator[tuple[str, int]]:
    """Runs `command`, with a free port as its last argument."""
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    with subprocess.Popen(
        [*command, str(port)], env=env, cwd=cwd, stdout=log, stderr=log
    ) as process:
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


def _serve_empty(parser: str, port: int) -> None:
    options: dict[str, Any] = HTTP_OPTIONS | {"http": parser}
    uvicorn.run(empty_app, port=port, **options)


if __name__ == "__main__":
    typer.run(_serve_empty)
