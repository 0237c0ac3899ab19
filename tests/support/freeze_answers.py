"""Write models of every kind with their answers, which later releases must give again.

    python -m tests.support.freeze_answers

It fits today's format, and answers for each stored model that has no answers yet. All the data
are simulated. The files of a released format are never made again.
"""

import json
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import expit

import service
from service.errors import ServiceError
from service.model import FORMAT_VERSION
from service.scoring import Scorer

FORMATS = Path(__file__).parents[1] / "app" / "formats"
COVARIATES = ["x1", "x2", "x3", "site"]
STAGES = [
    {"treatment": "a", "covariates": COVARIATES},
    {"treatment": "b", "covariates": ["x1", "x2", "a"]},
]
SURVIVAL = {"outcome": "time", "family": "survival", "status": "died", "event": 1, "horizon": 1}
COUNT = {"outcome": "count", "family": "count"}
BINARY = {"outcome": "event", "family": "binary"}
OF_EVERY_FORMAT = {
    "continuous": {"splines": ["x1"], "better": "lower"},
    "count_three_arms": COUNT | {"treatment": "three", "bootstrap": 40},
    "odds_ratio": BINARY,
    "risk_ratio": BINARY | {"link": "log", "method": "irglm", "better": "lower"},
    "doses": {"treatment": "dose", "dose_bins": 3, "method": "pdr2", "missing": "impute"},
    "stages": {"stages": STAGES},
}
FROM_FORMAT_2 = {
    "averaged_odds": BINARY | {"method": "averaged", "treatment": "three", "min_benefit": 0.03},
    "averaged_count": COUNT | {"method": "averaged", "splines": ["x1"], "better": "lower"},
    "survival": SURVIVAL | {"better": "lower", "min_benefit": 0.02},
}
LINES = {"shapes": "linear"}
HARM = {"outcome": "event", "family": "binary", "weight": 0.5}
RARE = {"outcome": "rare", "family": "binary", "weight": 2}
FROM_FORMAT_3 = {
    "tree": {"method": "tree", "dictionary": {"x1": {"label": "Weight", "unit": "kg"}}},
    "harms": LINES | {"harms": [HARM, RARE]},
    "graded": {"outcome": "grade", "family": "ordinal", "levels": [0, 1, 2, 3]},
    "studies": LINES | {"study": "centre", "cut_points": {"x1": [0]}},
}


def simulated(n=900):
    random = np.random.default_rng(7)
    x = random.normal(size=(3, n)) + 0.6 * random.normal(size=n)
    data = pd.DataFrame(x.T.round(2), columns=COVARIATES[:3])
    data["site"] = random.choice(["east", "north", "south"], n)
    data["a"], data["b"] = random.binomial(1, expit(0.3 * x[1])), random.integers(2, size=n)
    data["three"] = data.a * random.integers(1, 3, n)
    data["dose"] = (data.a * random.uniform(5, 50, n)).round()
    blip = 0.2 - 0.7 * x[0] + 0.15 * x[0] ** 2 + 0.5 * (data.site == "south")
    eta = 0.4 * x[1] + data.a * blip + 0.4 * (data.three == 2) * x[2]
    data["y"] = random.normal(eta + data.b * 0.6 * x[1])
    data["count"] = random.poisson(np.exp(eta / 2))
    data["event"] = random.binomial(1, expit(1.5 * eta - 1))
    death, loss = random.exponential(2 * np.exp(-eta)), random.exponential(3, n)
    data["grade"], data["centre"] = np.digitize(data.y, [-1, 0, 1]), np.arange(n) % 6
    data["rare"] = random.binomial(1, 0.02, n)
    return data.assign(time=np.minimum(death, loss), died=(death < loss).astype(int))


def fit_models(folder, cases):
    folder.mkdir(parents=True, exist_ok=True)
    for name, changes in cases.items():
        single = {} if "stages" in changes else {"treatment": "a", "covariates": COVARIATES}
        spec = {"name": name, "outcome": "y", "family": "continuous", "better": "higher"}
        model = service.fit(simulated(), spec | single | {"validation_folds": 0} | changes)
        (folder / f"{name}.model.json").write_text(f"{model.model_dump_json()}\n", encoding="utf-8")


def patients():
    """Whole ones, one beyond the trial's range, and several who lack values."""
    whole = simulated(4)[[*COVARIATES, "a"]].to_dict("records")
    gaps = [["x2"], ["x3", "site"], ["x1"], ["x1", "x2", "site"]]
    lacking = [{k: v for k, v in p.items() if k not in g} for p, g in zip(whole, gaps, strict=True)]
    return [*whole[:2], whole[2] | {"x1": 9.0}, *lacking]


def requests(model):
    for number, stage in enumerate(model.decisions, start=1):
        at = {"stage": number} if len(model.decisions) > 1 else {}
        yield at
        yield at | {"allow_missing": True, "min_benefit": 0.1}
        yield at | {"allow_missing": True, "allowed_arms": stage.arms[1:]}


def replies(model):
    """For each request: the answers as JSON, and the same patients as a scored file."""
    from service.scoring.batch.files import score_file

    scorer, file = Scorer(model), pd.DataFrame(patients()).to_csv(index=False).encode()
    for options in requests(model):
        try:
            answers = scorer.recommend_many(patients(), **options)
            csv = score_file(scorer, file, **options).csv.decode("utf-8-sig")
        except ServiceError as error:
            yield {"options": options, "refused": error.code}
        else:
            yield {"options": options, "answers": answers, "csv": csv}


def main():
    if not (folder := FORMATS / str(FORMAT_VERSION) / "answers").exists():
        # A model with shapes is ten times the size, so only the later kinds have them.
        lines = {name: own | LINES for name, own in OF_EVERY_FORMAT.items()}
        fit_models(folder, lines | FROM_FORMAT_2 | FROM_FORMAT_3)
    for path in FORMATS.glob("*/answers/*.model.json"):
        if not (target := path.with_name(path.name.replace(".model.", ".answers."))).exists():
            lines = map(json.dumps, replies(service.load_model(json.loads(path.read_bytes()))))
            target.write_text("[" + ",\n".join(lines) + "]\n", encoding="utf-8")


if __name__ == "__main__":
    main()
