"""Real data with the treatment shuffled, 50 patients, and more covariates than rows."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from benchmarks.replicates import parser, print_table, replicate
from tests.support.hard_cases import small_binary, tailors_on_noise, wide
from tests.support.real_data import REAL_TRIALS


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
