"""Running the API processes and their workers."""

import os
import signal
import socket
import sys
from contextlib import ExitStack
from tempfile import TemporaryDirectory
from typing import Any

import uvicorn

from app.api.metrics import SHARED_FOLDER
from app.auth.addresses import is_loopback
from app.jobs.worker import embedded_workers
from app.settings import Settings
from service.errors import InputError

HTTP_OPTIONS: dict[str, Any] = {
    # `curl --http2` and Java's client offer HTTP/2 with every plain request. uvicorn's faster
    # parser, httptools, then drops the body: https://github.com/Kludex/uvicorn/issues/2722.
    "http": "h11",
    "h11_max_incomplete_event_size": 64 * 1024,  # Room in the headers for a long token.
    "ws": "none",
    "log_config": None,
    "access_log": False,  # It would write paths and queries, which hold whatever was typed.
    "server_header": False,
}


def local_url(host: str, port: int) -> str:
    shown = "localhost" if host in ("0.0.0.0", "::", "") else f"[{host}]" if ":" in host else host
    return f"http://{shown}:{port}"


def check_address(host: str, port: int, *, may_expose: bool) -> None:
    """Refuse, before anything is started, an address that is unsafe or cannot be had."""
    if not (may_expose or is_loopback(host)):
        detail = (
            f"With no keys, anyone who reaches {host} could use the service. Make one with "
            "`pdr keys create admin --role analyst`, or pass --no-auth if something else guards it."
        )
        raise InputError("key_required", detail)
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        socket.create_server((host, port), family=family).close()
    except OSError as error:
        detail = f"Cannot listen on {host}:{port}: {error.strerror}. Pass another --host or --port."
        raise InputError("address_unavailable", detail) from None


def run(settings: Settings, host: str, port: int, workers: int, fit_workers: int) -> None:
    """Serve until SIGTERM or SIGINT. Requests drain first, since some wait for the workers."""
    # uvicorn raises the signal again once it has drained, which by default would end us there.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    with ExitStack() as stack:
        stack.enter_context(embedded_workers(settings, fit_workers))
        if workers > 1:
            os.environ[SHARED_FOLDER] = stack.enter_context(TemporaryDirectory(prefix="pdr-"))
        uvicorn.run(
            "app.api.application:serving_app",
            factory=True,
            host=host,
            port=port,
            workers=workers,
            timeout_graceful_shutdown=settings.shutdown_seconds,
            timeout_worker_healthcheck=30,
            **HTTP_OPTIONS,
        )
