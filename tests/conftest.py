"""Fixtures for every test: databases, example models, and the service as real processes."""

import gc
import os
import shutil
from contextlib import ExitStack

import pytest
from hypothesis import is_hypothesis_test

from tests.support.processes import Command, Server, require

pytest.register_assert_rewrite("tests.support.api")

# The tests' processes already fill the cores, so a library's threads would only spin.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("OMP_WAIT_POLICY", "PASSIVE")
# At the default of 700, the collector takes a twentieth of the tests' time.
gc.set_threshold(50_000)

# By parts of a test's id. None of these needs a server, a browser or a database.
QUICK = ("tests/service/", "tests/app/test_stored_answers.py")
SLOW = (
    "test_advice.py",
    "test_averaged.py",
    "test_awkward_data.py",
    "test_delayed_entry.py",
    "test_double_robustness.py",
    "test_graded.py",
    "test_harms.py",
    "test_imputation.py",
    "test_influence.py",
    "test_isolation.py",
    "test_learned.py",
    "test_penalised.py",
    "test_selection.py",
    "test_shapes.py",
    "test_simulation.py",
    "test_survival.py",
    "test_times.py",
    "test_tree.py",
)


@pytest.hookimpl(tryfirst=True)  # Before `-m` selects.
def pytest_collection_modifyitems(items):
    """Mark the statistics and scoring `quick`, but for the slowest files and Hypothesis's tests."""
    for item in items:
        is_slow = any(part in item.nodeid for part in SLOW) or is_hypothesis_test(item.obj)
        if item.nodeid.startswith(QUICK) and not is_slow:
            item.add_marker("quick")


def pytest_collection_finish():
    gc.freeze()  # A full collection would otherwise walk every imported module.


def pytest_make_parametrize_id(val, argname):
    """A file's bytes may hold the time, and parallel workers must agree on every test's name."""
    return argname if isinstance(val, bytes) else None


@pytest.fixture(scope="session")
def example_model():
    """The model of the large synthetic example, named "stress"."""
    from service.example import EXAMPLE_SPEC, example_path
    from service.fitting import fit
    from service.spec import Spec
    from service.tables import read_table

    spec = Spec.model_validate(EXAMPLE_SPEC)
    return fit(read_table(example_path("large"), spec, wanted=spec.columns), spec)


@pytest.fixture(scope="session")
def postgres():
    from tests.support.postgres import Cluster, find_programs

    programs = find_programs()
    require(programs, "PostgreSQL's server programs (initdb, pg_ctl) are not installed.")
    cluster = Cluster(programs)
    cluster.start()
    yield cluster
    cluster.remove()


@pytest.fixture
def sqlite_url(tmp_path):
    return f"sqlite:///{tmp_path / 'pdr.db'}"


@pytest.fixture
def postgres_url(postgres):
    yield (url := postgres.new_database())
    postgres.drop_database(url)


@pytest.fixture(params=["sqlite", "postgres"])
def database_url(request):
    """An empty database of each kind in turn."""
    return request.getfixturevalue(f"{request.param}_url")


@pytest.fixture(scope="session")
def migrated_file(tmp_path_factory):
    """An SQLite database with every table and no row. Copying it is quicker than migrating."""
    from app.jobs.queue import migrate_queue
    from models_store.migrate import migrate
    from models_store.store import Store

    folder = tmp_path_factory.mktemp("migrated")
    with Store(f"sqlite:///{folder / 'pdr.db'}") as store:
        migrate(store.database)
        migrate_queue(store)
        assert store.database.scrub()  # Which moves the write-ahead log into the file.
    return folder / "pdr.db"


@pytest.fixture
def migrated_sqlite_url(migrated_file, sqlite_url):
    shutil.copy(migrated_file, sqlite_url.removeprefix("sqlite:///"))
    return sqlite_url


@pytest.fixture
def open_store():
    """Opens a migrated store, and closes it after the test."""
    from models_store.migrate import migrate
    from models_store.store import Store

    with ExitStack() as stack:

        def open_(url):
            store = stack.enter_context(Store(url))
            migrate(store.database)
            return store

        yield open_


@pytest.fixture(scope="session")
def live_server(tmp_path_factory):
    """`pdr serve --demo` on SQLite with no keys: `.url`, `.client` and `.log()`.

    Tests share it. Fit under a name of your own, leave "stress" as it is, and make no key.
    """
    folder = tmp_path_factory.mktemp("server")
    server = Server(folder, f"sqlite:///{folder / 'pdr.db'}", "--demo", fresh=True)
    try:
        yield server.wait_until_up()
    finally:
        server.kill()


@pytest.fixture
def start_server(tmp_path):
    """`start_server(database_url, *options, **settings)` runs `pdr serve` for one test."""
    with ExitStack() as stack:

        def start(database_url, *options, **settings):
            server = Server(tmp_path, database_url, *options, **settings)
            stack.callback(server.kill)
            return server.wait_until_up()

        yield start


@pytest.fixture
def start_worker(tmp_path):
    """`start_worker(database_url, **settings)` runs `pdr worker` for one test."""
    with ExitStack() as stack:

        def start(database_url, **settings):
            worker = Command(tmp_path, database_url, "worker", **settings)
            stack.callback(worker.kill)
            return worker

        yield start
