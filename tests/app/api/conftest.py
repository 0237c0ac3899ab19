from contextlib import ExitStack

import pytest
from starlette.testclient import TestClient

from app.api.application import create_app
from app.api.context import Context
from app.settings import Settings
from tests.support.api import new_name, post_import
from tests.support.forking import forking


@pytest.fixture
def client(live_server):
    return live_server.client


@pytest.fixture
def name(client, example_model):
    """A model of this test's own on the shared server."""
    return post_import(client, example_model, new_name()).json()["name"]


@pytest.fixture
def store(migrated_sqlite_url, open_store, example_model):
    """The database behind `local_app`, holding the model "stress"."""
    store = open_store(migrated_sqlite_url)
    store.models.add(example_model, "test")
    return store


@pytest.fixture
def local_app(store, sqlite_url, monkeypatch):
    """`local_app(**settings)` is a client of the app in this process. It has no worker.

    Its children start with their imports done, and `capfd` does not see what they write.
    """
    monkeypatch.setattr("app.processes.spawn", forking)
    with ExitStack() as stack:

        def start(client=("127.0.0.1", 50_000), **settings):
            app = create_app(Context(Settings(database_url=sqlite_url, **settings)))
            return stack.enter_context(TestClient(app, "http://localhost:8000", client=client))

        yield start
