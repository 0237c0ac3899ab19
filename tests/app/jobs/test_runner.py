import io

import pytest

from app.jobs.runner import Runner
from app.settings import Settings
from models_store.jobs import Submission
from service.example import example_path
from service.spec import Spec
from tests.support.api import quick_spec
from tests.support.forking import forking


@pytest.fixture(autouse=True)
def imported_already(monkeypatch):
    monkeypatch.setattr("app.processes.spawn", forking)


def test_part_of_an_upload_is_never_fitted(migrated_sqlite_url, open_store):
    store, data = open_store(migrated_sqlite_url), example_path("small").read_bytes()
    spec = Spec.model_validate(quick_spec()).model_dump_json()
    store.uploads.write("job", [data[: data.rindex(b"\n", 0, -1) + 1]])
    store.jobs.create(Submission("job", "ann", None, "", spec, len(data)), 1, id)
    Runner(store, Settings(), "worker").run("job")
    assert store.jobs.get("job").error["code"] == "upload_lost"


def test_a_large_upload_is_fitted_whole_from_either_database(database_url, open_store):
    store, (header, *lines) = (
        open_store(database_url),
        example_path("large").read_bytes().splitlines(),
    )
    data = b"\n".join([header + b",note", *(line + b"," + b"x" * 2500 for line in lines)])
    spec = Spec.model_validate(quick_spec()).model_dump_json()
    store.uploads.add("job", io.BytesIO(data))
    store.jobs.create(Submission("job", "ann", None, "", spec, len(data)), 1, id)
    Runner(store, Settings(), "worker").run("job")
    assert store.models.page(1)[0][0].n_used == len(lines)
