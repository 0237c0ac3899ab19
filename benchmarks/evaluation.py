"""Do an evaluation's intervals cover the truth, and is a useless rule ever called established?"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from benchmarks.cohorts import Cohort, stored_rule, truth
from benchmarks.replicates import parser, print_table, replicate
from service import evaluate
from service.model import Estimate

COHORTS = [
    Cohort("continuous", 1000, "randomised"),
    Cohort("continuous", 1000, wrong="outcome"),
    Cohort("continuous", 1000, wrong="propensity"),
    Cohort("continuous", 1000, clustered=True),
    Cohort("binary", 1000),
    Cohort("binary", 1000, "follows the rule"),
    Cohort("binary", 200),
    Cohort("count", 1000, wrong="outcome"),
    Cohort("count", 1000, arms=3),
    Cohort("count", 200),
    Cohort("survival", 1000),
]
USELESS = [replace(COHORTS[at], useful=False) for at in (1, 2, 6, 7)]


def _holds(found: Estimate | None, value: float) -> bool:
    return found is not None and found.ci[0] <= value <= found.ci[1]


def _judged(cohort: Cohort, random: np.random.Generator) -> list[bool]:
    """Whether the value and the gain are covered, it is established, and the AUTOC holds 0."""
    found, (value, gain) = evaluate(stored_rule(cohort), cohort.draw(random)), truth(cohort)
    autoc = found.rate.autoc if found.rate else None
    return [
        _holds(found.value, value),
        _holds(found.gain, gain),
        found.established,
        _holds(autoc, 0),
    ]


def _rows(cohorts: list[Cohort], count: int, seed: int, shown: int) -> Iterator[list[object]]:
    for cohort in cohorts:
        shares = np.mean(replicate(partial(_judged, cohort), repr(cohort), count, seed), axis=0)
        yield [cohort.family, cohort.n, cohort.label, *(f"{s:.1%}" for s in shares[:shown])]


if __name__ == "__main__":
    options = parser(__doc__, replicates=1000)
    options.add_argument("--rows", type=int, nargs="+", help="only these, from 0, of both tables")
    given = options.parse_args()
    chosen = [c for at, c in enumerate(COHORTS + USELESS) if at in (given.rows or [at])]
    header = ["outcome", "n", "cohort", "value covered", "gain covered", "established"]
    print_table(header, _rows([c for c in chosen if c.useful], given.replicates, given.seed, 3))
    print_table(
        [*header, "AUTOC covers 0"],
        _rows([c for c in chosen if not c.useful], given.replicates, given.seed, 4),
    )
