"""Given the same propensity and outcome models, do the value and RATE agree with grf's?

Needs `Rscript` on PATH, with the package grf.
"""

import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from benchmarks.cohorts import Cohort, stored_rule
from benchmarks.replicates import print_table
from service import Model, evaluate
from service.evaluation.cohort import read_cohort
from service.evaluation.nuisances import cohort_scores
from service.limits import DEFAULT_LIMITS
from service.spec.evaluation import EvaluationSpec

SCRIPT = Path(__file__).with_suffix(".R")
FIGURES = ("treated less control", "rule's value less control", "AUTOC", "Qini")


def _for_grf(model: Model, data: pd.DataFrame) -> pd.DataFrame:
    spec = EvaluationSpec(weights="w")
    cohort = read_cohort(data, [model], spec, str, [], DEFAULT_LIMITS)
    scores, _ = cohort_scores(cohort.trial, cohort.answers[0], DEFAULT_LIMITS)
    (forecast,), cluster = scores.forecasts, scores.averager.cluster
    columns = {
        "y": scores.y,
        "a": forecast.given,
        "best": forecast.best,
        "mean0": forecast.mean[0],
        "mean1": forecast.mean[1],
        "propensity": forecast.propensity[1],
        "priority": (forecast.expected[1] - forecast.expected[0]).round(10),
        "weight": scores.sampling_weight,
    }
    return pd.DataFrame(columns | ({} if cluster is None else {"cluster": cluster}))


def _rows(cohort: Cohort, variant: str) -> Iterator[list[object]]:
    random, model = np.random.default_rng(2), stored_rule(cohort)
    data = cohort.draw(random)
    data["w"] = random.uniform(0.5, 2, cohort.n) if variant == "weights" else 1.0
    if variant == "ties":
        data["x1"] = data.x1.round()
    with tempfile.TemporaryDirectory() as folder:
        _for_grf(model, data).to_csv(path := Path(folder) / "patients.csv", index=False)
        printed = subprocess.check_output(["Rscript", SCRIPT, path], text=True)
    found = evaluate(model, data, {"weights": "w"})
    assert found.value and found.fixed and found.rate and found.calibration
    units = data.site.nunique() if cohort.clustered else cohort.n
    ours = [found.calibration.benefit["1"].observed, None, found.rate.autoc, found.rate.qini]
    for name, own, line in zip(FIGURES, ours, printed.splitlines(), strict=True):
        estimate, error = (float(word.replace("NA", "nan")) for word in line.split())
        mine = own.estimate if own else found.value.estimate - found.fixed["0"].estimate
        ratio = own and f"{(own.ci[1] - own.estimate) / stdtrit(units - 1, 0.975) / error:.2f}"
        figures = [f"{mine:.6f}", f"{estimate:.6f}", f"{abs(mine - estimate):.0e}", ratio or ""]
        yield [f"{cohort.family}, {variant}", name, *figures]


if __name__ == "__main__":
    cases = [
        (Cohort("binary", 2000), "plain"),
        (Cohort("count", 2000), "weights"),
        (Cohort("continuous", 2000), "ties"),
        (Cohort("continuous", 2000, clustered=True), "clusters"),
    ]
    print_table(
        ["cohort", "figure", "ours", "grf", "gap", "standard error, ours over grf's"],
        (row for case in cases for row in _rows(*case)),
    )
