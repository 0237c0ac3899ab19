"""`pdr serve` and `pdr worker`, which run the service."""

from datetime import timedelta
from typing import Annotated

import typer

HEALTHY_BEATS = 30


def serve(
    host: Annotated[str, typer.Option(help="Any but loopback needs a key first.")] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=1, max=65535)] = 8000,
    workers: Annotated[int, typer.Option(min=1, help="Processes that answer requests.")] = 1,
    fit_workers: Annotated[
        int, typer.Option(min=0, help="Jobs at one time; 0 leaves them to `pdr worker`.")
    ] = 1,
    demo: Annotated[bool, typer.Option("--demo", help="First fit the synthetic example.")] = False,
    no_auth: Annotated[
        bool, typer.Option("--no-auth", help="With no keys, let in anyone who can connect.")
    ] = False,
) -> None:
    """Run the service, with its own worker for fits and evaluations."""
    import os

    from app import server
    from app.cli.demo import prepare_demo
    from app.cli.startup import open_store, read_settings
    from app.jobs.queue import migrate_queue
    from app.logs import configure_logging

    # Each API process reads its settings from the environment.
    os.environ |= {
        name: "true" for name, on in (("PDR_NO_AUTH", no_auth), ("PDR_DEMO", demo)) if on
    }
    settings = read_settings()
    configure_logging(settings.log_level)
    url = server.local_url(host, port)
    with open_store(settings) as store:
        keyed = bool(store.keys.all()) or settings.takes_tokens
        server.check_address(host, port, may_expose=keyed or settings.no_auth)
        migrate_queue(store)
        if settings.demo:
            typer.echo(prepare_demo(store, settings, url, keyed))
    typer.echo(f"Serving at {url}, with the API explorer at {url}/docs. Ctrl-C stops it.")
    server.run(settings, host, port, workers, fit_workers)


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
