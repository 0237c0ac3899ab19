"""`better` is doubted where names and labels plainly say the opposite, and only there."""

import numpy as np
import pandas as pd
import pytest

from service import fit, recommend
from service.fitting import preview

N = 120
RANDOM = np.random.default_rng(0)
BASE = pd.DataFrame({"arm": np.arange(N) % 2, "x": RANDOM.normal(size=N)})
FLAG, AMOUNT = RANDOM.random(N) < 0.4, RANDOM.poisson(4, N) + 1
SPEC = {"treatment": "arm", "covariates": ["x"]}


def doubted(columns, **spec):
    """The value of `better` that is doubted, if any."""
    data = BASE.assign(**columns)
    found = [
        better
        for better in ("higher", "lower")
        if "direction_doubtful" in preview(data, SPEC | spec | {"better": better}).doubts
    ]
    return " ".join(found)


@pytest.mark.parametrize(
    ("better", "names"),
    [
        ("higher", "pain_score painScore hospital_days ICU_DAYS relapses no_of_falls"),
        ("higher", "days_to_recovery healing_time pain_week_12 seizures_per_month"),
        ("lower", "days_to_death TimeToRelapse survival_months ventilator_free_days pain_relief"),
        ("lower", "days_alive_out_of_hospital pain_reduction quality_of_life"),
        ("", "y response no_falls pain_change sf36_pain pain_threshold relapse_days age_at_death"),
        ("", "response_time remission_weeks deadline painting"),
    ],
)
def test_an_amount(better, names):
    for at, name in enumerate(names.split()):
        family = ("count", "continuous")[at % 2]
        assert doubted({name: AMOUNT}, outcome=name, family=family) == better, name


@pytest.mark.parametrize(
    ("name", "event", "other", "better"),
    [
        ("dead", 1, 0, "higher"),
        ("dead", 0, 1, "lower"),
        ("dead", "no", "yes", "lower"),
        ("dead", 1, 2, ""),
        ("death_30_day", True, False, "higher"),
        ("all_cause_mortality", 1, 0, "higher"),
        ("non_cardiac_death", 1, 0, "higher"),
        ("stroke", "1_yes", "0_no", "higher"),
        ("no_relapse", 1, 0, "lower"),
        ("no_death_or_stroke", 1, 0, "lower"),
        ("event_free", 1, 0, "lower"),
        ("not_cured", 1, 0, "higher"),
        ("response", 1, 0, "lower"),
        ("non_responder", 1, 0, "higher"),
        ("alive", "dead", "alive", "higher"),
        ("status", "no relapse", "relapse", "lower"),
        ("status", "home", "died", "lower"),
        ("dead_or_alive", 1, 0, ""),
        ("survival_status", 1, 0, ""),
        ("stroke.not_present", 1, 0, ""),
        ("outcome", 1, 0, ""),
    ],
)
def test_a_binary_outcome(name, event, other, better):
    column = {name: np.where(FLAG, event, other)}
    assert doubted(column, outcome=name, family="binary", event=event) == better


@pytest.mark.parametrize(
    ("time", "status", "event", "censored", "is_harm"),
    [
        ("time", "status", 1, 0, True),
        ("time", "status", 2, 1, True),
        ("AVAL", "CNSR", 0, 1, True),
        ("time", "pfs_event", 1, 0, True),
        ("time", "overall_survival", 1, 0, True),
        ("time", "alive", 0, 1, True),
        ("time", "status", "died", "alive", True),
        ("time", "status", "recovered", "censored", False),
        ("days_to_recovery", "status", 1, 0, False),
        ("time", "pregnant", 1, 0, None),
    ],
)
def test_a_risk_and_a_restricted_mean_run_opposite_ways(time, status, event, censored, is_harm):
    columns = {time: AMOUNT, status: np.where(FLAG, event, censored)}
    spec = {"outcome": time, "status": status, "event": event, "censored": censored, "horizon": 5}
    found = [
        doubted(columns, family="survival", target=target, **spec)
        for target in ("risk", "restricted-mean")
    ]
    assert found == {True: ["higher", "lower"], False: ["lower", "higher"], None: ["", ""]}[is_harm]


def test_the_deadlier_arm_is_not_clear_and_the_advice_gives_the_other():
    random = np.random.default_rng(1)
    data = pd.DataFrame({"arm": np.arange(1000) % 2, "x": random.normal(size=1000)})
    data["dead"] = random.random(1000) < 0.2 + 0.2 * data.arm
    spec = SPEC | {"outcome": "dead", "family": "binary", "better": "higher", "validation_folds": 0}
    model = fit(data, spec)
    assert recommend(model, {"x": 0})["unclear_because"] == ["direction_doubtful"]
    assert '{"better": "lower"}' in model.warnings[0].message
    for change, arm in (({"better": "lower"}, "0"), ({"acknowledged": model.doubts}, "1")):
        answer = recommend(fit(data, spec | change), {"x": 0})
        assert (answer["recommended"], answer["clear"]) == (arm, True)
