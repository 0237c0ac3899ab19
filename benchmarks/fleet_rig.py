"""API processes and workers on one PostgreSQL, all on this machine."""

import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import psycopg

from tests.support.api import bearer
from tests.support.postgres import Cluster, find_programs
from tests.support.processes import Command, Server, run_pdr


class Fleet:
    def __init__(self, stack: ExitStack, cluster: Cluster, settings: dict[str, Any]) -> None:
        self.cluster, self._stack, self._settings = cluster, stack, settings
        self._folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        self._commands: list[Command] = []
        self._url = cluster.new_database()
        made = run_pdr(self._url, "keys", "create", "benchmark", "--role", "analyst")
        self.key: str = made.stdout.split()[-1]

    def api(self, *options: object) -> Server:
        server = Server(self._folder, self._url, "--fit-workers", 0, *options, **self._settings)
        self._stack.callback(server.kill)
        self._commands.append(server)
        server.client.headers.update(bearer(self.key))
        server.wait_until_up()
        return server

    def worker(self) -> Command:
        worker = Command(self._folder, self._url, "worker", **self._settings)
        self._stack.callback(worker.kill)
        self._commands.append(worker)
        worker.fit_process()
        return worker

    def check_alive(self) -> None:
        if ended := [one.log() for one in self._commands if one.process.poll() is not None]:
            raise RuntimeError(f"{len(ended)} processes have ended. One said:\n{ended[0]}")

    def rows(self, query: str) -> list[tuple[Any, ...]]:
        with psycopg.connect(self._url) as connection:
            return connection.execute(query).fetchall()


@contextmanager
def running_fleet(**settings: Any) -> Iterator[Fleet]:
    """PostgreSQL has its default settings, but for room for 500 connections."""
    cluster = Cluster(find_programs(), "-c max_connections=500")
    cluster.start()
    with ExitStack() as stack:
        stack.callback(cluster.remove)
        yield Fleet(stack, cluster, settings)
