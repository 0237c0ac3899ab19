"""Every ordinary way of saving the example trial gives the clean file's model and answers."""

import csv
import io
from itertools import cycle

import pandas as pd
import pytest

from service.example import example_path
from tests.service.tables import writers
from tests.support.api import post_fit, problem, quick_spec

TRIAL = pd.read_csv(example_path("small")).to_dict("list")
ROWS = writers.grid(TRIAL)
CODES = {"sex": {1: "female", 2: "male"}, "arm": {1: "website", 2: "coaching"}}


def respelt():
    """A few cells of each text column in capitals or with stray spaces."""
    columns = {}
    for name, cells in TRIAL.items():
        slips = cycle([str] * 8 + [str.upper, " {}\xa0".format])
        words = isinstance(cells[0], str)
        columns[f" {name.upper()} "] = [next(slips)(cell) for cell in cells] if words else cells
    return columns


def coded():
    codes = {name: {label: code for code, label in CODES[name].items()} for name in CODES}
    return TRIAL | {name: [codes[name][label] for label in TRIAL[name]] for name in CODES}


def text(*args, columns=TRIAL, **spelling):
    return lambda: writers.delimited(columns, *args, **spelling)


ACCENTED = TRIAL | {"médecin": ["Müller"] * 50}
VARIANTS = {
    "byte-order mark": text(encoding="utf-8-sig", line_end="\r\n"),
    "Excel's Unicode text": text("\t", encoding="utf-16", line_end="\r\n"),
    "Windows code page": text(columns=ACCENTED, encoding="cp1252"),
    "old Mac line ends": text(line_end="\r"),
    "semicolons and decimal commas": text(";", mark=","),
    "quoted decimal commas": text(mark=","),
    "sep line": text(";", above="sep=;\n"),
    "bars, all quoted": text("|", quoting=csv.QUOTE_ALL),
    "title": text(above="Stress trial, final export\n\n"),
    "row names": text(columns={"": list(range(1, 51))} | TRIAL),
    "columns reversed": text(columns=dict(reversed(TRIAL.items()))),
    "case and spaces": text(columns=respelt()),
    "empty rows and columns": lambda: text(columns=TRIAL | {" ": [None] * 50})().replace(
        b"\n", b"\n\n"
    ),
    "workbook": lambda: writers.xlsx(Notes=[["See Data"]], Data=[["Stress trial"], [], *ROWS]),
    "labelled SPSS": lambda: writers.spss(coded(), variable_value_labels=CODES),
    "labelled Stata": lambda: writers.stata(coded(), variable_value_labels=CODES),
    **{
        name: lambda name=name: (writers.BINARY_FORMATS | writers.JSON_LAYOUTS)[name](TRIAL)
        for name in ("xls", "parquet", "sas transport", "json", "json lines")
    },
}


def substance(response):
    assert response.status_code == 201, response.text
    model = response.json()
    # The messages of warnings name rows, which a title moves.
    codes = [warning["code"] for warning in model["warnings"]]
    return codes, {key: model[key] for key in ("data_hash", "n_used", "rule", "blip")}


def answers(client, model, data):
    response = client.post("/recommend/batch", files={"file": data}, data={"model": model})
    assert response.status_code == 200, response.text
    scored = pd.read_csv(io.BytesIO(response.content))
    assert scored["error"].isna().all()
    return scored[["recommended", "blip", "blip_se"]].to_dict("list")


@pytest.fixture(scope="module")
def client(live_server):
    return live_server.client


@pytest.fixture(scope="module")
def clean_fit(client):
    return substance(post_fit(client))


@pytest.fixture(scope="module")
def clean_answers(client):
    return answers(client, "stress", example_path("small").read_bytes())


@pytest.mark.parametrize("variant", VARIANTS)
def test_a_variant_fits_and_scores_as_the_clean_file(client, clean_fit, clean_answers, variant):
    data = VARIANTS[variant]()
    assert substance(post_fit(client, data)) == clean_fit
    assert answers(client, "stress", data) == clean_answers


def test_json_rows_fit_as_the_file(client, clean_fit):
    body = {"spec": quick_spec(), "rows": writers.records(TRIAL)}
    assert substance(client.post("/fit", json=body)) == clean_fit


def test_a_spoilt_cell_is_named_with_its_row(client):
    data = writers.delimited(TRIAL | {"age": [*TRIAL["age"][:-1], ">89"]}, above="Title\n")
    body = problem(post_fit(client, data), 422, "not_a_number")
    assert "'>89' in row 52" in body["detail"]
    assert body["errors"][0]["row"] == 52
