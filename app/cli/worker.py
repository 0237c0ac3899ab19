"""`pdr worker`."""


def worker() -> None:
    """Run queued fits, one at a time. With PostgreSQL, any number of machines share the queue."""
    from app.cli.startup import open_store, read_settings
    from app.jobs.queue import migrate_queue
    from app.jobs.worker import run_worker
    from app.logs import configure_logging

    settings = read_settings()
    configure_logging(settings.log_level)
    with open_store(settings) as store:
        migrate_queue(store)
    run_worker(settings)
