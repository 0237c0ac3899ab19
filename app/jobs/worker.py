"""A worker: it takes jobs from the queue, one at a time, and runs each in a child process.

The worker itself computes nothing, so no job can starve its heartbeat.
"""

import logging
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from multiprocessing.process import BaseProcess
from typing import NoReturn

from dbos import DBOS, DBOSPortableJSONSerializer

from app.jobs.queue import APPLICATION, APPLICATION_VERSION, WORKFLOW, register_queue
from app.jobs.runner import Runner
from app.jobs.sweep import Sweeper
from app.logs import configure_logging, log, log_exception, log_reachable
from app.processes import exit_with_parent, leave_process_group, spawn
from app.settings import Settings
from models_store.errors import UnavailableError
from models_store.jobs import new_worker_id
from models_store.store import Store

# The gap between looks at the queue, over all workers. Each of many looks at least once a second.
POLL_SECONDS, SLOWEST_POLL_SECONDS = 0.05, 1
# The runner counts a job's attempts itself. DBOS also counts hand-overs at a clean shutdown.
SPARE_RECOVERIES = 10
# The heartbeat and DBOS's polls are brief, so more than two seldom overlap.
KEPT_CONNECTIONS = 2

CHECK_SECONDS = 1
EXIT_SECONDS = 10


def run_worker(settings: Settings) -> NoReturn:
    """Work until SIGTERM or SIGINT. The database must be migrated."""
    stopping = threading.Event()
    for signum in (signal.SIGINT, signal.SIGTERM):
        signal.signal(signum, lambda *_: stopping.set())
    worker = new_worker_id()
    store = Store(settings.database_url, kept_connections=KEPT_CONNECTIONS)
    try:
        _work(store, settings, worker, stopping)
    except Exception as error:
        log_exception("worker_crashed", error, worker=worker)
        os._exit(1)
    # A job may still be running. It ends with this process, and another worker starts it again.
    os._exit(0)


def _work(store: Store, settings: Settings, worker: str, stopping: threading.Event) -> None:
    runner = Runner(store, settings, worker)
    store.workers.beat(worker)
    # Before the launch, or DBOS would find a new database's queue only a second later.
    queue = register_queue(store, _poll_seconds(len(store.workers.last_beats())))
    _launch(store, settings, worker, runner)
    log("worker_started", worker=worker)

    def share_polling(workers: int) -> None:
        queue.set_polling_interval_sec(_poll_seconds(workers))

    sweeper, reachable = Sweeper(store, settings, worker, share_polling), True
    while not stopping.is_set():
        was_reachable, reachable = reachable, _attempt(lambda: store.workers.beat(worker))
        if reachable != was_reachable:
            log_reachable(reachable)
        # Sweeps count missed beats, so each follows a beat of our own that succeeded.
        if reachable:
            _attempt(sweeper.sweep)
        time.sleep(settings.heartbeat_seconds)

    draining = threading.Thread(
        target=DBOS.destroy, kwargs={"workflow_completion_timeout_sec": settings.shutdown_seconds}
    )
    draining.start()
    while draining.is_alive():
        _attempt(lambda: store.workers.beat(worker))
        draining.join(settings.heartbeat_seconds)
    with suppress(UnavailableError):
        store.jobs.release(worker)
        store.workers.remove(worker)
    store.close()
    log("worker_stopped", worker=worker)


def _launch(store: Store, settings: Settings, worker: str, runner: Runner) -> None:
    # With no Conductor key and no OTLP, DBOS talks to nothing but the database.
    DBOS(
        config={
            "name": APPLICATION,
            "application_version": APPLICATION_VERSION,
            "executor_id": worker,
            "system_database_engine": store.database.engine,
            "serializer": DBOSPortableJSONSerializer(),
            "run_migrations": False,
            # Its listener would hold a connection, for messages and events that no job uses.
            "use_listen_notify": False,
            "enable_otlp": False,
            "log_level": "WARNING",
        }
    )

    # No steps: the job's row is the only checkpoint, so a replay cannot disagree with it.
    @DBOS.workflow(
        name=WORKFLOW, max_recovery_attempts=settings.max_job_attempts + SPARE_RECOVERIES
    )
    def run(job_id: str) -> None:
        runner.run(job_id)

    DBOS.launch()


def _poll_seconds(workers: int) -> float:
    return min(POLL_SECONDS * max(workers, 1), SLOWEST_POLL_SECONDS)


def _attempt(action: Callable[[], object]) -> bool:
    try:
        action()
    except UnavailableError:
        return False
    except Exception as error:
        log_exception("sweep_failed", error)
        return False
    return True


@contextmanager
def embedded_workers(settings: Settings, count: int) -> Iterator[None]:
    """For `pdr serve`: keep `count` workers alive, and stop them gracefully on leaving."""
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
