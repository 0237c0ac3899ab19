"""`missing: impute` against `drop`, with 30% of a confounder or a tailoring variable missing."""

import time
import tracemalloc
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

import service
from benchmarks.replicates import parser, print_table, replicate
from service.arrays import Array
from tests.support.gaps import Study

_N, _ENDLESS = 1500, 300_000
_TRIAL: dict[str, Any] = {"cohort": False, "slope": 0.5}
DESIGNS = {
    # The method was worked out on these.
    "development": {
        "strong confounder": Study(strength=3),
        "skewed confounder, gaps by outcome": Study(x="skewed", cause="y"),
        "tailoring, gaps by outcome in one arm": Study(**_TRIAL, cause="ay"),
        "binary outcome and confounder": Study("binary", "binary", strength=1.5, cause="y"),
        "survival, tailoring": Study("survival", **_TRIAL, strength=0.5),
        "confounder that is half zeros": Study(x="zeros", cause="a"),
        "skewed outcome": Study(slope=0.5, twist="skew", cause="y"),
        "two stages": Study(twist="stages", slope=0.4),
    },
    "report": {
        "confounder, gaps by outcome": Study(strength=2, cause="y"),
        "confounder with three levels": Study(x="category", strength=2, cause="ay"),
        "confounder with a curved effect": Study(twist="curve", cause="y"),
        "skewed tailoring variable": Study(**_TRIAL, x="skewed", cause="y"),
        "three columns with gaps": Study(slope=0.5, gappy=("x", "z", "site"), cause="y"),
        "odds ratio": Study("binary", slope=0.6, cause="ay"),
        "overdispersed count": Study("count", strength=0.5, slope=0.3, cause="y"),
        "survival in a cohort": Study("survival", strength=0.7, cause="y"),
        "delayed entry": Study("survival", strength=0.7, twist="entry", cause="a"),
        "dropout": Study(slope=0.5, twist="dropout", cause="a"),
        "clusters": Study(slope=0.5, twist="clusters"),
        "weights": Study(slope=0.5, twist="weights", cause="y"),
        "two stages, binary x": Study(x="binary", twist="stages", slope=0.5, cause="y"),
        "A-learning": Study(slope=0.5, cause="y", options={"method": "a-learning"}),
    },
}


def _blip(data: Any, study: Study, missing: str) -> Array:
    """Estimate, lower and upper limit, for the first stage's mean blip and its slope on x."""
    spec = study.spec | {"missing": missing, "keep": ["x"]}
    for stage in spec.get("stages", [spec]):
        stage["tailoring"] = ["x"]
    first = service.fit(data, spec).decisions[0]
    terms = first.blip["1"]
    return np.array([[term.estimate, *term.ci] for term in (terms[0], terms[-1])])


def _coefficients(study: Study, random: np.random.Generator) -> Array:
    whole, gaps = study.draw(random, _N)
    fits = (whole, "error"), (gaps, "impute"), (gaps, "drop")
    return np.array([_blip(data, study, missing) for data, missing in fits])


def coefficients(designs: dict[str, Study], count: int, seed: int) -> Iterator[list[str]]:
    """Bias is against the fit to the same table without gaps, and the truth is a huge table's."""
    for name, study in designs.items():
        truth = _blip(study.draw(np.random.default_rng(seed), _ENDLESS)[0], study, "error")[:, 0]
        runs = np.array(replicate(partial(_coefficients, study), name, count, seed))
        whole, imputed, dropped = runs.transpose(1, 3, 0, 2)
        bias, error = (imputed - whole)[0].mean(axis=0), imputed[0].std(axis=0)
        covered = ((imputed[1] < truth) & (truth < imputed[2])).mean(axis=0)
        own, other = (np.sqrt(((fit[0] - truth) ** 2).mean(axis=0)) for fit in (imputed, dropped))
        figures = (bias / error, "+.2f"), (covered, ".0%"), (own / other, ".2f")
        yield [name, *(", ".join(f"{v:{form}}" for v in pair) for pair, form in figures)]


def _rule(study: Study, random: np.random.Generator) -> list[float]:
    """Whether each interval holds its truth, and whether anything but x was tailored on.

    An evaluation leaves out those who lack a tailoring variable, and then has another truth.
    """
    (_, gaps), spec = study.draw(random, _N), study.spec | {"missing": "impute"}
    model = service.fit(gaps, spec | {"validation_folds": 5})
    patient = study.draw(random, 100)[0].iloc[0]
    low, high = service.recommend(model, {n: patient[n] for n in ("x", "z", "w", "site")})["arms"][
        1
    ]["blip_ci"]
    new = service.evaluate(model, study.draw(random, _N)[1])
    assert model.validation
    assert model.validation.fixed
    assert new.fixed
    control = 0.1  # a third of the patients are from the south
    held_out, evaluated = (
        f["0"].ci[0] < control < f["0"].ci[1] for f in (model.validation.fixed, new.fixed)
    )
    return [
        low < -0.1 + study.slope * patient["x"] < high,
        held_out,
        np.nan if "x" in model.tailoring_variables else evaluated,
        bool(set(model.tailoring_variables) - ({"x"} if study.slope else set())),
    ]


def rules(count: int, seed: int) -> Iterator[list[str]]:
    designs = {
        "confounder": Study(strength=3, cause="y"),
        "tailoring variable": Study(**_TRIAL, cause="ay"),
        "both, `averaged`": Study(slope=0.5, cause="y", options={"method": "averaged"}),
    }
    for name, study in designs.items():
        runs = np.ma.masked_invalid(replicate(partial(_rule, study), name, count, seed))
        yield [name, *(f"{c.mean():.0%}" if c.count() > count / 2 else "" for c in runs.T)]


def _cost(study: Study, n: int, missing: str) -> tuple[float, int]:
    """The least CPU time of a fit with five validation folds, and its peak memory."""
    gaps = study.draw(np.random.default_rng(0), n)[1]
    run = partial(service.fit, gaps, study.spec | {"missing": missing, "validation_folds": 5})
    times = []
    for _ in range(2):
        start = time.process_time()
        run()
        times.append(time.process_time() - start)
    tracemalloc.start()
    run()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return min(times), peak


def costs() -> Iterator[list[str]]:
    names = ["confounder, gaps by outcome", "confounder with three levels", "survival in a cohort"]
    for name in [*names, "three columns with gaps"]:
        sizes, study = (4000, 40_000), DESIGNS["report"][name]
        own, other = (np.array([_cost(study, n, m) for n in sizes]) for m in ("impute", "drop"))
        yield [name, *(f"{r:.1f}" for r in (*own[:, 0] / other[:, 0], *own[1] / own[0]))]


if __name__ == "__main__":
    options = parser(__doc__, replicates=200)
    options.add_argument("part", choices=[*DESIGNS, "rules", "costs"])
    options.add_argument("--only", default="", help="the designs whose names hold this")
    given = options.parse_args()
    if given.part == "costs":
        growth = ["time, for 10 times the rows", "memory"]
        print_table(["design", "time over `drop`, 4,000 rows", "40,000 rows", *growth], costs())
    elif given.part == "rules":
        header = ["x is", "patient's blip", "validated value", "evaluated value", "false tailoring"]
        print_table(header, rules(given.replicates, given.seed))
    else:
        chosen = {name: s for name, s in DESIGNS[given.part].items() if given.only in name}
        header = ["design", "bias in standard errors", "coverage", "error over `drop`'s"]
        print_table(header, coefficients(chosen, given.replicates, given.seed))
