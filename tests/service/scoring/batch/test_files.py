import csv
import io

import numpy as np
import pyarrow as pa
import pytest

from service.errors import InputError, LimitError
from service.limits import Limits
from service.scoring import Scorer
from service.scoring.batch.csv_writer import write_csv
from service.scoring.batch.files import score_file
from service.spec import ReadOptions
from tests.service.scoring import documents
from tests.service.tables import writers

pytestmark = pytest.mark.usefixtures("in_process")

SCORER = Scorer(documents.model(missing_values=[-99]))


def scored(data, scorer=SCORER, **options):
    text = score_file(scorer, data, **options).csv.decode()
    return list(csv.DictReader(io.StringIO(text, newline="")))


def error_codes(rows):
    return [row["error"].partition(":")[0] for row in rows]


def random_patients(count):
    rng = np.random.default_rng(1)

    def pick(good, bad):
        return [(bad if rng.random() < 0.03 else good)[rng.integers(3)] for _ in range(count)]

    dass = rng.uniform(-5, 45, count).round(2).tolist()
    dass[:5] = ["<5", None, -99, 1e300, "inf"]
    return {
        "dass": dass,
        "site": pick(["North", " SOUTH", "île"], ["East", None, 7]),
        "smoker": pick([True, "no", 1], ["maybe", 2, "NA"]),
        "male": pick([0, "true", 1], ["m", None, -99]),
        "grade": pick([1, "2", 3.0], [4, "2a", -99]),
        "age": pick([30, None, 95], ["old", True, "40 y"]),
    }


@pytest.mark.parametrize("write", [writers.delimited, writers.as_json])
@pytest.mark.parametrize(
    ("arms", "better", "allowed"),
    [
        (2, "lower", None),
        (4, "higher", None),
        (4, "lower", ["arm 3", "arm 1"]),
        (3, "higher", ["website", "arm 2"]),
        (3, "lower", ["website"]),
    ],
)
def test_a_file_scores_as_json_does(write, arms, better, allowed):
    stage = documents.random_stage(arms, draws=60)
    scorer = Scorer(documents.model(stage, better=better, missing_values=[-99], validation=None))
    patients = random_patients(200)
    answers = scorer.recommend_many(writers.records(patients), allowed_arms=allowed)
    rows = scored(write(patients), scorer, allowed_arms=allowed)
    assert error_codes(rows) == [a["error"]["code"] if "error" in a else "" for a in answers]
    for row, answer in zip(rows, answers, strict=True):
        assert row["recommended"] == answer.get("recommended", "")
        if "error" in answer:
            continue
        assert (row["clear"] == "true", row["blip_arm"]) == (answer["clear"], answer["blip_arm"])
        expected = {
            "blip": answer["blip"],
            "blip_se": answer["blip_se"],
            "blip_low": answer["blip_ci"][0],
            "blip_bootstrap_high": answer["blip_ci_bootstrap"][1],
            "effect_high": answer["effect"]["ci"][1],
        }
        if arms > 2 and answer["margin"]:
            expected["margin_low"] = answer["margin"]["ci"][0]
        assert {key: float(row[key]) for key in expected} == pytest.approx(expected)
        codes = [warning.split()[0] for warning in row["warnings"].split("; ") if warning]
        assert sorted(codes) == sorted(warning["code"] for warning in answer["warnings"])


def test_the_files_own_columns_are_kept_as_written():
    data = b"id;DASS ;site;blip;note;note\n007;22,50;south;x;NA;\n"
    result = score_file(SCORER, data)
    header, row = csv.reader(io.StringIO(result.csv.decode()))
    assert header[:7] == ["id", "DASS ", "site", "blip", "note", "note", "recommended"]
    assert row[:6] == ["007", "22,50", "south", "x", "NA", ""]
    assert float(row[header.index("pdr_blip")]) == pytest.approx(0.4)
    assert result.recommended == ["website"]


def test_stored_whole_numbers_are_written_in_full():
    data = writers.parquet({"id": [123456789012345.0], "dass": [0.5], "site": ["North"]})
    (row,) = scored(data)
    assert (row["id"], row["dass"]) == ("123456789012345", "0.5")


def test_no_cell_runs_as_a_formula():
    formulas = ["=1+1", "+A1", "-2+3", "@SUM(A1)", " =1", "\t=1", "＝1"]
    harmless = ["-3", "-1.5e-3", "-1,5", "+4", "a-b", "x; y"]
    notes = [*formulas, *harmless, "x;=1+1"]
    columns = {"=head": notes, "dass": [1] * len(notes), "site": ["North"] * len(notes)}
    scorer = Scorer(documents.model(documents.stage(blip={"=arm": [-1, 0, 0]})))
    rows = scored(writers.as_json(columns), scorer)
    written = [row["'=head"] for row in rows]
    assert all(cell.startswith("'") for cell in written[: len(formulas)])
    assert written[len(formulas) :] == [*harmless, "x;'=1+1"]
    assert (rows[0]["recommended"], rows[0]["blip"]) == ("'=arm", "-1")


def test_an_ambiguous_number_fails_its_row_until_the_mark_is_given():
    data = b"dass;site\n1,234;North\n7;North\n"
    assert error_codes(scored(data)) == ["ambiguous_decimal", ""]
    assert error_codes(scored(data, options=ReadOptions(decimal=","))) == ["", ""]


def test_a_gap_in_a_lone_column_keeps_its_place():
    stage = documents.stage([documents.DASS], {"coaching": [-1, 0.04]}, np.eye(2))
    result = score_file(Scorer(documents.model(stage)), b"dass\n1\n\n39\n\n")
    assert result.recommended == ["coaching", None, "website"]


def test_value_labels_are_matched_before_codes():
    columns = {"dass": [5, 5, 99], "site": [1, 3, 2], "grade": [2, 2, 2]}
    labels = {
        "site": {1: "South", 2: "North", 3: "East"},
        "grade": {2: "II"},
        "dass": {99: "Refused"},
    }
    rows = scored(writers.spss(columns, variable_value_labels=labels))
    assert error_codes(rows) == ["", "unknown_category", "undeclared_missing_code"]
    assert float(rows[0]["blip"]) == pytest.approx(-0.3)


def test_doses_are_given():
    doses = {"website": {"range": [0, 0], "median": 0}, "coaching": {"range": [1, 9], "median": 4}}
    (row,) = scored(b"dass,site\n1,North\n", Scorer(documents.model(documents.stage(doses=doses))))
    assert (row["dose_low"], row["dose_median"], row["dose_high"]) == ("1", "4", "9")


def test_what_fails_the_whole_file():
    with pytest.raises(InputError, match=r"no column 'dass'. Did you mean 'das'"):
        scored(b"das,site\n1,North\n")
    with pytest.raises(LimitError, match="PDR_MAX_BATCH_ROWS"):
        scored(b"dass,site\n1,North\n2,North\n", limits=Limits(max_batch_rows=1))


def test_a_long_file_has_one_header_its_rows_in_order_and_no_formula():
    notes = pa.array(["plain"] * 24_999 + ["=1+1"])
    lines = write_csv(["row", "note"], [pa.array(range(25_000)), notes]).decode().splitlines()
    assert lines[0] == '"row","note"' and lines[-1] == '24999,"\'=1+1"'
    assert lines[1:-1] == [f'{row},"plain"' for row in range(24_999)]
