"""Fits that run for long: they are left alone, or stopped with everything they started."""

from concurrent.futures import ThreadPoolExecutor

from app.jobs.sweep import MISSED_BEATS
from tests.support.api import ASYNC, job_when, post_endless_fit, post_fit, problem
from tests.support.processes import is_gone, wait_for


def test_a_long_fit_is_not_taken_for_dead_and_can_be_cancelled(
    postgres_url, start_server, start_worker, open_store
):
    server = start_server(postgres_url, heartbeat_seconds=0.3)
    store, fitting = open_store(postgres_url), server.hold_fits()
    job_id = post_endless_fit(server.client, ASYNC).json()["id"]
    job_when(server.client, job_id, "running")
    other = start_worker(postgres_url, heartbeat_seconds=0.3)
    other.worker()
    fitting.resume()
    wait_for(lambda: store.jobs.get(job_id).progress > 0, "progress")

    (watcher,), beats = other.events("worker_started"), set()

    def watched_long_enough():
        beats.add(store.workers.last_beats().get(watcher["worker"]))
        return len(beats) > MISSED_BEATS + 3

    wait_for(watched_long_enough, "the other worker to sweep")
    job = store.jobs.get(job_id)
    assert (job.status, job.attempts) == ("running", 1)
    assert other.events("worker_dead") == other.events("job_started") == []

    started = [fitting, *fitting.children(recursive=True)]
    assert server.client.delete(f"/jobs/{job_id}").json()["status"] == "cancelled"
    wait_for(lambda: all(map(is_gone, started)), "the fit's processes to end")
    assert list(store.uploads.read(job_id)) == []
    assert post_fit(server.client).json()["version"] == 1
    assert store.models.page(10)[1] == 1


def test_a_fit_past_the_time_limit_fails(migrated_sqlite_url, start_server, open_store):
    server = start_server(migrated_sqlite_url, job_timeout_seconds=0.5)
    fitting = server.fit_process()
    job_id = post_endless_fit(server.client, ASYNC).json()["id"]
    assert job_when(server.client, job_id, "failed")["error"]["code"] == "time_limit"
    assert is_gone(fitting)
    assert list(open_store(migrated_sqlite_url).uploads.read(job_id)) == []


def test_a_waiting_caller_learns_that_the_fit_was_cancelled(migrated_sqlite_url, start_server):
    client = (server := start_server(migrated_sqlite_url)).client
    server.hold_fits()
    with ThreadPoolExecutor() as pool:
        waiting = pool.submit(post_fit, client)
        (started,) = server.wait_for(lambda: server.events("job_started"), "the job")
        client.delete(f"/jobs/{started['job']}")
        problem(waiting.result(), 409, "job_cancelled")
