"""One awkward export, through every way in."""

import gzip
import io
import json

import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from app.cli import main
from service import fit, read_table, recommend
from tests.support.api import new_name, problem
from tests.support.exports import SPEC, advised, as_csv, events, patients

CLEAN = patients()
EXPORT = events(CLEAN.replace({"diabetic": {"No": None}, "region": {"NAM": "NA"}}))
FILE = gzip.compress(as_csv(EXPORT))
CELLS = {"blank_means": {"diabetic": "No"}, "not_missing": {"region": ["NA"]}}
ROWS = {"id": "subject", "outcome_where": {"redcap_event_name": "month_6_arm_1"}}


@pytest.fixture(scope="module")
def right():
    return fit(CLEAN, SPEC)


def post(server, route, **fields):
    parts = {name: v if isinstance(v, str) else json.dumps(v) for name, v in fields.items()}
    return server.client.post(route, files={"file": FILE}, data=parts)


def test_the_remedies_of_columns_leave_nothing_to_notice(live_server):
    fields = {}
    for rows in (400, 200):
        answer = post(live_server, "/columns", **fields).json()
        assert answer["n_rows"] == rows
        for warning in answer["warnings"]:
            fields |= warning["remedies"][0]["spec"]
    assert fields == ROWS | CELLS
    assert post(live_server, "/columns", **fields).json()["warnings"] == []


def test_from_refusal_to_fit_report_and_batch(live_server, right):
    spec = SPEC | CELLS | {"name": new_name()}
    refused = problem(post(live_server, "/fit", spec=spec), 422, "repeated_patients")
    model = post(live_server, "/fit", spec=spec | advised(refused["detail"])).json()
    assert (model["data_hash"], model["row_account"]["in_file"]) == (right.data_hash, 400)
    report = live_server.client.get(f"/models/{model['id']}/report").text
    assert "Joined into one row for each subject" in report

    blips = [recommend(right, patient)["blip"] for patient in CLEAN.to_dict("records")]
    for fields in ({"where": {"redcap_event_name": "enrolment_arm_1"}}, {"id": "subject"}, ROWS):
        answer = post(live_server, "/recommend/batch", model=model["id"], **fields)
        scored = pd.read_csv(io.BytesIO(answer.content))
        assert scored.subject.tolist() == CLEAN.subject.tolist()
        assert scored.blip.tolist() == pytest.approx(blips)


def test_the_command(tmp_path, sqlite_url, right, monkeypatch, capsys):
    file, spec = tmp_path / "export.csv.gz", tmp_path / "spec.json"
    file.write_bytes(FILE)
    spec.write_text(json.dumps(SPEC | CELLS | ROWS))
    monkeypatch.setenv("PDR_DATABASE_URL", sqlite_url)
    monkeypatch.setattr("sys.argv", ["pdr", "fit", str(file), "--spec", str(spec)])
    with pytest.raises(SystemExit):
        main()
    assert right.rule in " ".join(capsys.readouterr().out.split())


def test_python_takes_paths_and_any_table(tmp_path, right):
    (path := tmp_path / "t.csv").write_bytes(as_csv(EXPORT))
    tables = [read_table(str(path)), path, EXPORT, pa.table(EXPORT), pl.from_pandas(EXPORT)]
    assert {fit(table, SPEC | CELLS | ROWS).data_hash for table in tables} == {right.data_hash}
    row = CLEAN.iloc[0]
    assert recommend(right, row)["blip"] == recommend(right, row.to_dict())["blip"]
