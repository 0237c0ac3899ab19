import numpy as np
import pytest
from joblib import parallel_config
from typer.testing import CliRunner

from app.cli import cli
from service.errors import FitError
from service.example.simulation import LEARNERS, Cell, Learned, run_study


@pytest.fixture(autouse=True)
def one_core():
    with parallel_config(backend="sequential"):
        yield


@pytest.mark.parametrize(
    ("outcome", "printed"),
    [("count", [3.36, 1.82, 2.08, 1.21]), ("binary", [0.64, 0.48, 0.48, 0.47])],
)
def test_the_design_has_the_values_that_the_paper_states(outcome, printed):
    cell, random = Cell(outcome, 1, 400_000, p=4), np.random.default_rng(0)
    means = cell.means(cell.covariates(cell.n, random))
    found = [means.max(axis=0).mean(), means[1].mean(), means[0].mean(), cell.draw(random).y.mean()]
    assert found == pytest.approx(printed, rel=0.025)


def test_the_measures_of_known_rules():
    def fails(cell, draw, patients):
        raise FitError("no_solution", "")

    learners = {
        "true": lambda cell, draw, x: Learned(x[0] < 0.5, ["x1"]),
        "reversed": lambda cell, draw, x: Learned(x[0] > 0.5, ["x2", "x3"], ridge_start=True),
        "fails": fails,
    }
    true, reversed_, failing = run_study([Cell("binary", 1, 50)], learners, 3, 0, lambda: None)
    assert list(true.means.values()) == pytest.approx([0, 0.64, 0, 0], abs=0.005)
    assert list(reversed_.means.values()) == pytest.approx([1, 0.32, 1, 2 / 14], abs=0.01)
    assert (true.failed, failing.failed, reversed_.ridge_starts) == (0, 3, 3)


@pytest.mark.parametrize("outcome", ["count", "binary"])
def test_error_rates_in_scenario_1(outcome):
    learners = {name: LEARNERS[name] for name in ("pdr", "pdr1", "pdr2")}
    results = run_study([Cell(outcome, 1, 1000)], learners, 12, 0, lambda: None)
    errors = {result.method: result.means["error rate"] for result in results}
    assert max(errors[name] for name in ("pdr", "pdr1", "pdr2")) <= 0.06


def test_the_command_is_seeded():
    def simulate(seed):
        options = f"--n 200 --p 5 --replicates 2 --outcome count --method pdr --seed {seed}"
        return CliRunner().invoke(cli, ["simulate", *options.split()]).stdout

    assert simulate(1) == simulate(1) != simulate(2)
    assert simulate(1).count("| 200 | pdr") == 2
    assert CliRunner().invoke(cli, ["simulate", "--method", "ols"]).exit_code == 2
