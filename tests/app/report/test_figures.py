"""Risks are counted in patients, in the page and in its CSV files."""

import base64
import re

import pytest

from app.report import render
from app.report.downloads import csv_address
from app.report.figures import Figures, value_figures
from service import Spec, fit
from service.model import Estimate
from tests.support import trials

RARE = Estimate(estimate=0.0052, ci=(0.0021, 0.0087))
COMMON = Estimate(estimate=0.312, ci=(0.27, 0.354))


@pytest.mark.parametrize(
    ("family", "estimates", "written"),
    [
        ("binary", [COMMON, None], ["31 in 100 (27 to 35)", "–"]),
        ("binary", [COMMON, RARE], ["312 in 1,000 (270 to 354)", "5 in 1,000 (2 to 9)"]),
        ("continuous", [COMMON], ["0.3120 (0.2700 to 0.3540)"]),
    ],
)
def test_the_risks_of_a_table_are_among_one_number_of_patients(family, estimates, written):
    shown = Figures.of(Spec.model_validate(trials.spec(family)), estimates)
    assert list(map(shown.with_interval, estimates)) == written


def test_a_harm_is_counted_only_if_it_is_a_risk_itself():
    asked = {"harms": [trials.BLEED], "covariates": [], "validation_folds": 2}
    model = fit(trials.bleeding_trial(400), trials.spec("binary", better="lower", **asked))
    harm = model.validation.harms[0].model_copy(update={"value": COMMON})
    found = model.validation.model_copy(update={"value": COMMON, "gain": RARE, "harms": [harm]})
    measured = [model.spec.harms[0].model_copy(update={"family": "continuous"})]
    for harms, written in ((model.spec.harms, "312 in 1,000 (270 to"), (measured, "0.3120 (")):
        spec = model.spec.model_copy(update={"harms": harms})
        own = model.model_copy(update={"validation": found, "spec": spec})
        page = render(
            "value.html", own, plots=[{"svg": "", "title": ""}], shown=value_figures(own, found)
        )
        cells = re.findall(r"<td>(.*?)</td>", page)
        assert cells[:2] == ["312 in 1,000", "270 to 354 in 1,000"]
        assert any(cell.startswith(written) for cell in cells)


def test_a_file_has_plain_numbers_and_labels_as_they_are():
    cells = "".join(f"<tr><td>{cell}</td></tr>" for cell in ("A", "−1,234.5", "1,5", "=1+1"))
    file = base64.b64decode(csv_address(cells).partition(",")[2]).decode("utf-8-sig")
    assert file.split() == ['"A"', '"-1234.5"', '"1,5"', '"\'=1+1"']
