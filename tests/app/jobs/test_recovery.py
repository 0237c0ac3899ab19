"""What happens to a job when processes are killed or stopped."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import psutil

from tests.support.api import ASYNC, job_when, post_endless_fit, post_fit, post_recommend, problem
from tests.support.processes import wait_for

QUICK = {"heartbeat_seconds": 0.2}
# For a worker with no living peer that could take it for dead.
ALONE = {"heartbeat_seconds": 0.1}


def running_job(client, post=post_fit):
    job_id = post(client, headers=ASYNC).json()["id"]
    job_when(client, job_id, "running")
    return job_id


def assert_one_version(client, store, job_id):
    job = job_when(client, job_id, "succeeded")
    listed = client.get("/models").json()["models"]
    assert [(model["id"], model["version"]) for model in listed] == [(job["model"], 1)]
    assert list(store.uploads.read(job_id)) == []


def test_a_job_and_its_model_survive_kill_9_of_the_service(database_url, start_server, open_store):
    first = start_server(database_url, **ALONE)
    first.hold_fits()
    job_id = running_job(first.client)
    first.kill()

    second = start_server(database_url, port=first.port, **ALONE)
    store = open_store(database_url)
    assert_one_version(second.client, store, job_id)
    assert store.jobs.get(job_id).attempts == 2

    model = post_fit(second.client).json()
    second.kill()
    assert store.models.directory().find(model["name"]).id == model["id"]


def test_another_worker_finishes_the_job_of_a_killed_one(
    postgres_url, start_server, start_worker, open_store
):
    doomed = start_worker(postgres_url, **QUICK)
    client = start_server(postgres_url, "--fit-workers", 0).client
    doomed.hold_fits()
    job_id = running_job(client)
    survivor = start_worker(postgres_url, fresh=True, **QUICK)
    survivor.worker()
    doomed.kill()
    assert_one_version(client, open_store(postgres_url), job_id)
    assert [event["job"] for event in survivor.events("job_succeeded")] == [job_id]


def test_a_job_that_keeps_killing_its_worker_fails(database_url, start_server, open_store):
    server = start_server(database_url, max_job_attempts=2, **ALONE)
    job_id = running_job(server.client, post_endless_fit)
    server.wait_for(lambda: server.events("job_started"), "the first try")
    server.worker().kill()
    server.wait_for(lambda: len(server.events("job_started")) == 2, "a second try")

    def died_at_work():
        """A process that dies just before it gets the job is replaced, and costs no try."""
        with suppress(psutil.NoSuchProcess):
            server.fit_process().kill()
        return server.events("fit_process_died")

    server.wait_for(died_at_work, "the second try to die")
    assert job_when(server.client, job_id, "failed")["error"]["code"] == "worker_lost"
    assert list(open_store(database_url).uploads.read(job_id)) == []
    assert post_fit(server.client).status_code == 201


def test_sigterm_lets_a_waiting_fit_finish(migrated_sqlite_url, start_server):
    server = start_server(migrated_sqlite_url, shutdown_seconds=150)
    held = server.hold_fits()
    with ThreadPoolExecutor() as pool:
        waiting = pool.submit(post_fit, server.client)
        server.wait_for(lambda: server.events("job_started"), "the job")
        stopped = pool.submit(server.terminate)
        wait_for(lambda: not server.is_up(), "the port to close")
        held.resume()
        assert (waiting.result().status_code, stopped.result()) == (201, 0)
    assert server.events("worker_stopped")


def test_a_job_that_outlasts_the_shutdown_is_handed_back(
    migrated_sqlite_url, start_server, open_store
):
    first = start_server(migrated_sqlite_url, shutdown_seconds=1)
    first.hold_fits()
    with ThreadPoolExecutor() as pool:
        waiting = pool.submit(post_fit, first.client)
        job_id = first.wait_for(lambda: first.events("job_started"), "the job")[0]["job"]
        assert first.terminate() == 0
        problem(waiting.result(), 503, "shutting_down")
    store = open_store(migrated_sqlite_url)
    assert (store.jobs.get(job_id).status, store.workers.last_beats()) == ("queued", {})
    assert_one_version(start_server(migrated_sqlite_url, max_job_attempts=1).client, store, job_id)


def test_a_database_that_hangs_counts_as_away(
    postgres, postgres_url, start_server, open_store, example_model
):
    open_store(postgres_url).models.add(example_model, "test")
    client = start_server(postgres_url, "--fit-workers", 0).client
    assert post_recommend(client, "stress").status_code == 200
    with postgres.frozen():
        wait_for(lambda: client.get("/ready").status_code == 503, "/ready to fail")
        assert post_recommend(client, "stress").status_code == 200
        for response in (post_fit(client), client.get("/models"), client.delete("/models/stress")):
            problem(response, 503, "database_unavailable")
    wait_for(lambda: client.get("/models").status_code == 200, "the service to recover")


def test_the_service_rides_out_an_outage_of_the_database(
    postgres, postgres_url, start_server, open_store, example_model
):
    store = open_store(postgres_url)
    store.models.add(example_model, "test")
    store.models.set_alias("stress", "production", 1, "test")
    server = start_server(postgres_url, **QUICK)
    client = server.client
    client.headers["Authorization"] = f"Bearer {store.keys.create('ann', 'analyst', 'test')}"
    assert post_recommend(client, "stress").status_code == 200
    held = server.hold_fits()
    job_id = running_job(client)

    postgres.stop()
    try:
        held.resume()
        wait_for(lambda: client.get("/ready").status_code == 503, "/ready to fail")
        for ref in ("stress", "stress:1", "stress@production", example_model.id):
            assert post_recommend(client, ref).status_code == 200
        problem(post_recommend(client, "stress", {"Authorization": "Bearer x"}), 401, "invalid_key")
        assert client.get("/health").status_code == 200
        assert "pdr_database_up 0.0" in client.get("/metrics").text
        for response in (
            post_fit(client),
            post_recommend(client, "perhaps-new"),
            client.put("/models/stress/aliases/test", json={"version": 1}),
            client.delete("/models/stress"),
        ):
            problem(response, 503, "database_unavailable")
            assert "retry-after" in response.headers
    finally:
        postgres.start()

    wait_for(lambda: client.get("/ready").status_code == 200, "/ready to recover")
    job_when(client, job_id, "succeeded")
    assert post_fit(client).status_code == 201
    assert client.get("/models").json()["total"] == 3
