"""`pdr worker`."""

from datetime import timedelta
from typing import Annotated

import typer

HEALTHY_BEATS = 30


def worker(
    check: Annotated[
        bool, typer.Option("--check", help="Only tell whether a worker is alive on this machine.")
    ] = False,
) -> None:
    """Run queued fits and evaluations, one at a time. With PostgreSQL, machines share the queue."""
    from app.cli.startup import open_store, read_settings
    from app.logs import configure_logging

    settings = read_settings()
    with open_store(settings) as store:
        if check:
            within = timedelta(seconds=HEALTHY_BEATS * settings.heartbeat_seconds)
            alive = store.workers.any_alive(within, on_this_machine=True)
            typer.echo(f"{'A' if alive else 'No'} worker is alive on this machine.")
            raise typer.Exit(0 if alive else 1)

        from app.jobs.queue import migrate_queue
        from app.jobs.worker import run_worker

        configure_logging(settings.log_level)
        migrate_queue(store)
    run_worker(settings)
