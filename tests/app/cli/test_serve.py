import json
import re
import shlex

import psutil

from app.cli.demo import prepare_demo
from app.settings import Settings
from tests.support.api import post_fit, post_import, post_recommend
from tests.support.processes import PATIENCE, Command, free_port


def test_the_demo_prints_a_request_that_works(live_server):
    assert "synthetic" in live_server.log()
    words = shlex.split(re.search(r"curl .*", live_server.log())[0])
    assert live_server.client.post(words[1], json=json.loads(words[-1])).status_code == 200


def test_the_demo_adds_no_version_to_a_name_in_use(migrated_sqlite_url, open_store, example_model):
    store = open_store(migrated_sqlite_url)
    store.models.add(example_model, "test")
    assert "not fitted" in prepare_demo(store, Settings(), "http://localhost", keyed=False)
    assert store.models.page(10)[1] == 1


def refusal(folder, database_url, *options):
    command = Command(folder, database_url, "serve", *options)
    try:
        assert command.process.wait(PATIENCE) == 1
    finally:
        command.kill()
    return command.log()


def test_with_no_key_it_will_not_listen_beyond_loopback(tmp_path, migrated_sqlite_url):
    options = ("--host", "0.0.0.0", "--port", free_port())
    assert "pdr keys create" in refusal(tmp_path, migrated_sqlite_url, *options)


def test_a_port_in_use_is_named(tmp_path, migrated_sqlite_url, live_server):
    port = live_server.port
    assert f":{port}" in refusal(tmp_path, migrated_sqlite_url, "--port", port)


def test_the_service_has_no_socket_but_its_own_port(live_server):
    assert post_fit(live_server.client).status_code == 201
    processes = [psutil.Process(live_server.process.pid), live_server.worker()]
    ports = {c.laddr.port for process in processes for c in process.net_connections("inet")}
    assert ports == {live_server.port}


def test_several_processes_see_each_change_at_once_and_die_with_their_parent(
    migrated_sqlite_url, start_server, example_model
):
    first = start_server(migrated_sqlite_url, "--workers", 2, "--fit-workers", 0)
    # A second server makes sure that the change and the request meet different processes.
    second = start_server(migrated_sqlite_url, "--fit-workers", 0)
    for version in range(1, 11):
        post_import(second.client, example_model, "stress")
        assert post_recommend(first.client, "stress").json()["model"]["version"] == version
        second.client.put("/models/stress/aliases/production", json={"version": version})
        pinned = post_recommend(first.client, "stress@production")
        assert pinned.json()["model"]["version"] == version
    assert "pdr_recommendations_total 20.0" in first.client.get("/metrics").text
    first.kill()
    restarted = start_server(migrated_sqlite_url, "--fit-workers", 0, port=first.port)
    assert post_recommend(restarted.client, "stress@production").status_code == 200
