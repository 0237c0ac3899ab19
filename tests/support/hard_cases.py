"""One draw of each hard case. Tests take a few, and `benchmarks.hard_cases` many."""

import numpy as np

from service import fit
from service.errors import FitError
from service.example import EXAMPLE_SPEC
from service.example.generate import stress_trial
from service.example.simulation.design import TRUE_TAILORING, Cell
from tests.support.real_data import REAL_TRIALS, load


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
