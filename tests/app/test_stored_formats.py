"""What earlier releases stored must still open. `tests.support.freeze_format` made the files."""

import json
import sqlite3
from contextlib import closing

import pytest

from tests.support.api import bearer, job_when, post_recommend, problem
from tests.support.freeze_format import FORMATS


@pytest.mark.parametrize("version", sorted(int(folder.name) for folder in FORMATS.iterdir()))
def test_a_stored_database_and_document_still_work(version, tmp_path, sqlite_url, start_server):
    folder = FORMATS / str(version)
    expected = json.loads((folder / "expected.json").read_bytes())
    with closing(sqlite3.connect(tmp_path / "pdr.db")) as database:
        database.executescript((folder / "database.sql").read_text(encoding="utf-8"))
    client = start_server(sqlite_url).client
    client.headers.update(bearer(expected["key"]))

    # The job that was waiting at the upgrade runs, and the retired version's number stays taken.
    job_when(client, "waiting", "succeeded")
    assert client.get("/models/stress").json()["version"] == 3
    problem(client.get("/models/stress:2"), 410, "model_retired")
    assert len(client.get("/models/stress-smart").json()["stages"]) == 2

    imported = client.post("/models/import", content=(folder / "model.json").read_bytes())
    for ref in ("stress@production", imported.json()["id"]):
        answer = post_recommend(client, ref, patient=expected["patient"]).json()
        for field, value in expected["answer"].items():
            assert answer[field] == (pytest.approx(value) if type(value) is float else value)
