"""Small seeded trials of every shape that the report and the page must handle."""

import joblib
import numpy as np
import pandas as pd

import service

SCRIPT = "<script>alert(1)</script>"
IMAGE = "\"><img src=x onerror=alert('1')>"
MATHS = r"_$\frac{x$ & $y$"
CJK = "治療前の血圧（収縮期）"
LONG = "Total score on the long questionnaire " * 6 + "at baseline"


def fit(trial):
    frame, spec = trial
    with joblib.parallel_config("sequential"):  # Starting processes would take longer than the fit.
        return service.fit(frame, service.Spec.model_validate(spec))


def _base(rows, arms):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(
        {
            "x": rng.uniform(-2, 2, rows).round(3),
            "noise": rng.normal(50, 10, rows).round(1),
            "site": rng.choice(["north", "south", "west"], rows),
            "smoker": rng.choice([True, False], rows),
            "arm": rng.choice(arms, rows),
        }
    )
    spec = {
        "outcome": "y",
        "family": "continuous",
        "better": "higher",
        "treatment": "arm",
        "covariates": ["x", "noise", "site", "smoker"],
    }
    return rng, frame, spec


def linear(rows=400, **options):
    """The drug helps when x is above 0, by 2x."""
    rng, frame, spec = _base(rows, ["placebo", "drug"])
    frame["y"] = (2 * frame.x * (frame.arm == "drug") + rng.normal(size=rows)).round(3)
    return frame, spec | options


def curved(**options):
    """Three arms and counts, lower is better: one arm is U-shaped in x, one depends on site."""
    rng, frame, spec = _base(1500, ["control", "pill", "talk"])
    pill = (0.4 * frame.x**2 - 0.7 + 0.5 * frame.smoker) * (frame.arm == "pill")
    talk = np.where(frame.site == "south", -0.6, 0.3) * (frame.arm == "talk")
    frame["y"] = rng.poisson(np.exp(1.5 + pill + talk))
    return frame, spec | {"family": "count", "better": "lower", "splines": ["x"]} | options


def doses(**options):
    rng, frame, spec = _base(900, [0])
    frame["arm"] = np.where(rng.random(900) < 0.2, 0, rng.integers(5, 100, 900))
    cured = rng.random(900) < 1 / (1 + np.exp(-frame.x * frame.arm / 30))
    frame["y"] = np.where(cured, "cured", "ill")
    return frame, spec | {"family": "binary", "event": "cured", "dose_bins": 5} | options


def risk(**options):
    """The drug cuts the odds of a stroke by the same factor for all, and x sets the risk."""
    rng, frame, spec = _base(3000, ["placebo", "drug"])
    odds = np.exp(-1.5 + frame.x - 1.2 * (frame.arm == "drug"))
    frame["y"] = np.where(rng.random(3000) < odds / (1 + odds), "stroke", "well")
    return frame, spec | {"family": "binary", "event": "stroke", "better": "lower"} | options


def hostile(**options):
    rng, frame, spec = _base(500, [SCRIPT, MATHS, CJK])
    frame["site"] = frame.site.map({"north": IMAGE, "south": LONG, "west": "_west"})
    blip = 2 * frame.x + 3 * (frame.site == LONG) + (frame.noise - 50) / 5
    frame["y"] = (blip * (frame.arm == MATHS) + rng.normal(size=500)).round(3)
    names = {"x": SCRIPT, "noise": LONG, "site": MATHS, "smoker": CJK, "y": IMAGE, "arm": "it's"}
    spec |= {"outcome": IMAGE, "treatment": "it's", "control": SCRIPT}
    spec["covariates"] = [names[name] for name in spec["covariates"]]
    return frame.rename(columns=names), spec | options


def wide(**options):
    """Two hundred covariates, all of them kept in the blip."""
    frame, spec = linear(1200, method="irglm", validation_folds=0)
    extra = pd.DataFrame(np.random.default_rng(1).normal(size=(1200, 200))).add_prefix("gene ")
    spec["covariates"] = [*spec["covariates"], *extra.columns]
    return frame.join(extra.round(3)), spec | options
