"""The workers that `pdr serve` runs for itself."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from multiprocessing.process import BaseProcess

from app.jobs.worker import run_worker
from app.logs import configure_logging, log
from app.processes import exit_with_parent, leave_process_group, spawn
from app.settings import Settings

CHECK_SECONDS = 1
EXIT_SECONDS = 10


@contextmanager
def embedded_workers(settings: Settings, count: int) -> Iterator[None]:
    """Keep `count` workers alive, and stop them gracefully on leaving."""
    workers = [_start(settings) for _ in range(count)]
    stopping = threading.Event()

    def replace_dead() -> None:
        while not stopping.wait(CHECK_SECONDS):
            for index, worker in enumerate(workers):
                if not worker.is_alive():
                    log("worker_restarted", logging.WARNING, exit_code=worker.exitcode)
                    workers[index] = _start(settings)

    supervisor = threading.Thread(target=replace_dead, daemon=True)
    supervisor.start()
    try:
        yield
    finally:
        stopping.set()
        supervisor.join()
        for worker in workers:
            worker.terminate()
        for worker in workers:
            worker.join(settings.shutdown_seconds + EXIT_SECONDS)
            worker.kill()


def _start(settings: Settings) -> BaseProcess:
    process = spawn.Process(target=_run, args=(settings,))
    process.start()
    return process


def _run(settings: Settings) -> None:
    leave_process_group()
    exit_with_parent()
    configure_logging(settings.log_level)
    run_worker(settings)
