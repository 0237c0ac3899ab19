"""What workers cost the database while they wait."""

from tests.support.processes import wait_for

OTHERS = (
    "SELECT count(*) - 1 FROM pg_stat_activity "
    "WHERE datname = current_database() AND backend_type = 'client backend'"
)


def test_idle_workers_keep_two_connections_each_and_share_the_polling(
    postgres_url, start_worker, open_store
):
    database = open_store(postgres_url).database

    def ask(query):
        with database.connect() as connection:
            return connection.exec_driver_sql(query).scalar_one()

    for _ in range(2):
        start_worker(postgres_url, heartbeat_seconds=0.05).worker()
    wait_for(lambda: ask("SELECT polling_interval_sec FROM dbos.queues") == 0.1, "shared polling")
    # One of them holds a further one, for the lock on DBOS's own housekeeping.
    wait_for(lambda: ask(OTHERS) <= 2 * 2 + 1, "the spare connections to close")
