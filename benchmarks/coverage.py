"""Do the 95% intervals cover the truth, and is a gain claimed where there is none?

Every design has the paper's covariates and its nonlinear baseline, which the fit gets wrong.
"""

from collections.abc import Iterator
from copy import deepcopy
from functools import partial

import numpy as np

from benchmarks.families import OUTCOMES, Design, true_value
from benchmarks.replicates import parser, print_table, replicate
from service import recommend
from service.errors import FitError

PROBES = (-0.5, 0.5, 1.5)
"""The values of x1 at which the blip is checked: its mean, and one deviation either side."""


def _covers(design: Design, random: np.random.Generator) -> list[float]:
    """Each probe's blip, the value (NaN if none was given), and whether x1 was found."""
    try:
        model = design.fit(random)
    except FitError:
        return [np.nan] * (len(PROBES) + 2)
    covered: list[float] = []
    for x1 in PROBES:
        low, high = recommend(model, dict.fromkeys(design.cell.names, 0.5) | {"x1": x1})["blip_ci"]
        covered.append(low <= design.blip[0] + design.blip[1] * x1 <= high)
    value = model.validation.value if model.validation else None
    covered.append(value.ci[0] <= true_value(design, model) <= value.ci[1] if value else np.nan)
    return [*covered, "x1" in model.tailoring_variables]


def _claims(design: Design, random: np.random.Generator) -> list[bool]:
    """Whether the rule tailors with an established gain, and whether it tailors at all."""
    try:
        if not design.fit(deepcopy(random), folds=0).tailoring_variables:
            return [False, False]
    except FitError:
        return [False, False]
    validation = design.fit(random).validation
    return [bool(validation and validation.established), True]


def _coverage_rows(sizes: list[int], count: int, seed: int) -> Iterator[list[object]]:
    for design in (Design(outcome, n) for n in sizes for outcome in OUTCOMES):
        results = np.array(replicate(partial(_covers, design), repr(design), count, seed))
        shares = (f"{share:.1%}" for share in np.nanmean(results, axis=0))
        refused, unvalued = np.isnan(results[:, [0, -2]]).sum(axis=0)
        yield [design.n, design.outcome, *shares, unvalued - refused, refused]


def _null_rows(sizes: list[int], count: int, seed: int) -> Iterator[list[object]]:
    for n, outcome in ((n, outcome) for n in sizes for outcome in OUTCOMES):
        row: list[object] = [n, outcome]
        for design in (Design(outcome, n, (effect, 0)) for effect in (0.0, 0.3)):
            results = replicate(partial(_claims, design), repr(design), count, seed)
            row += [f"{share:.1%}" for share in np.mean(results, axis=0)]
        yield row


if __name__ == "__main__":
    options = parser(__doc__, replicates=200)
    options.add_argument("--n", type=int, nargs="+", default=[1000, 200, 50])
    options.add_argument("--null-replicates", type=int, default=500, help="for the second table")
    given = options.parse_args()
    probes = [f"blip at x1 = {x1}" for x1 in PROBES]
    print_table(
        ["n", "outcome", *probes, "value", "x1 found", "no value given", "refused"],
        _coverage_rows(given.n, given.replicates, given.seed),
    )
    if count := given.null_replicates:
        claims = ["no effect: gain claimed", "tailors", "one effect: gain claimed", "tailors"]
        print_table(["n", "outcome", *claims], _null_rows(given.n, count, given.seed))
