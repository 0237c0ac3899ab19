"""Real data with the treatment shuffled, 50 patients, and more covariates than rows."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from benchmarks.real_data import REAL_TRIALS, load
from benchmarks.replicates import parser, print_table, replicate
from service import fit
from service.errors import FitError
from service.example import EXAMPLE_SPEC
from service.example.generate import stress_trial
from service.simulation.design import TRUE_TAILORING, Cell


def tailors_on_noise(name: str, random: np.random.Generator) -> bool:
    trial, spec = load(name).copy(), REAL_TRIALS[name]
    trial[spec["treatment"]] = random.permutation(trial[spec["treatment"]].to_numpy())
    return bool(fit(trial, spec | {"validation_folds": 0}).tailoring_variables)


def small_binary(random: np.random.Generator) -> list[float]:
    """Whether it fitted, warned and tailored, and the largest blip coefficient."""
    trial = stress_trial(50, int(random.integers(2**32)))
    trial["high"] = trial["dass_6w"] > trial["dass_6w"].median()
    try:
        model = fit(trial, EXAMPLE_SPEC | {"outcome": "high", "family": "binary"})
    except FitError:
        return [False, False, False, 0]
    largest = max(abs(term.estimate) for term in model.decisions[0].blip_terms)
    warned = any(warning.code == "small_sample" for warning in model.warnings)
    return [True, warned, bool(model.tailoring_variables), largest]


def wide(random: np.random.Generator) -> list[float]:
    """Whether x1 was found, and how many other variables were."""
    cell = Cell("count", 1, n=300, p=400)
    tailoring = fit(cell.draw(random), cell.spec()).tailoring_variables
    return [TRUE_TAILORING in tailoring, len(set(tailoring) - {TRUE_TAILORING})]


def _rows(count: int, seed: int) -> Iterator[tuple[str, str]]:
    shares = []
    for name in REAL_TRIALS:
        shares.append(np.mean(replicate(partial(tailors_on_noise, name), name, count, seed)))
        yield f"{name}, treatment shuffled", f"{shares[-1]:.1%} tailor"
    yield "the five on average", f"{np.mean(shares):.1%} tailor"
    results = np.array(replicate(small_binary, "small", count, seed))
    fitted, warned, tailored = results[:, :3].mean(axis=0)
    yield (
        "50 patients, outcome cut at its median",
        f"{fitted:.0%} fit, {warned:.0%} warn, {tailored:.1%} tailor; "
        f"largest blip coefficient {results[:, 3].max():.1f}",
    )
    found, others = np.mean(replicate(wide, "wide", count, seed), axis=0)
    yield "n = 300, p = 400", f"x1 found in {found:.1%}, with {others:.2f} others a run"


if __name__ == "__main__":
    given = parser(__doc__, replicates=200).parse_args()
    print_table(["case", "result"], _rows(given.replicates, given.seed))
