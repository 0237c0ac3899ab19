"""Regret, and the honesty of each patient's interval, on trials with weak effects.

`ours` compares our methods; `settings` with clusters, stages and the like; `paper` on its design.
`rivals` adds other learners, and needs R with grf and the econml extra.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd

from benchmarks.patient_measures import measure, measure_rival
from benchmarks.replicates import parser, print_table, replicate
from benchmarks.weak_designs import BLIPS, PaperDesign, WeakDesign, designs
from benchmarks.weak_rivals import RIVALS
from benchmarks.weak_settings import SETTINGS, SettingDesign
from service.example.simulation import cells

Design = WeakDesign | PaperDesign | SettingDesign

_PLAIN = ("regret", "error", "half-width", "variables")


def _run(
    design: Design, methods: list[str], random: np.random.Generator
) -> list[dict[str, object]]:
    draw = design.draw(random)
    return [
        {"method": method, **vars(design)}
        | (
            measure_rival(draw, *RIVALS[method](draw))
            if method in RIVALS
            else measure(draw, method)
        )
        for method in methods
    ]


def _study(cases: Sequence[Design], methods: list[str], count: int, seed: int) -> pd.DataFrame:
    runs = (replicate(partial(_run, case, methods), repr(case), count, seed) for case in cases)
    return pd.DataFrame([row for draws in runs for rows in draws for row in rows])


def _text(name: str, value: float) -> str:
    return "" if np.isnan(value) else f"{value:.3f}" if name in _PLAIN else f"{value:.1%}"


def _by_method(results: pd.DataFrame, names: list[str]) -> None:
    means = results.groupby("method", sort=False)[names].mean()
    rows = ([method, *(_text(n, row[n]) for n in names)] for method, row in means.iterrows())
    print_table(["method", *names], rows)


def _by(results: pd.DataFrame, keys: list[str], columns: list[tuple[str, str]]) -> None:
    """A row for each value of each key. A column is a measure and a method."""
    rows = []
    for key in keys:
        for value, part in results.groupby(key, sort=False):
            means = (_text(n, part[n][part["method"] == m].mean()) for n, m in columns)
            rows.append([value if isinstance(value, str) else f"{key}: {value!s}", *means])
    print_table(["", *(f"{method}: {name}" for name, method in columns)], rows)


if __name__ == "__main__":
    options = parser(__doc__, replicates=20)
    options.add_argument("study", choices=["ours", "settings", "paper", "rivals"])
    options.add_argument("--n", type=int, nargs="+", default=[300, 1000, 3000])
    given = options.parse_args()
    ours, repeats = ["pdr", "averaged"], (given.replicates, given.seed)
    if given.study == "ours":
        results = _study(designs(given.n), [*ours, "irglm"], *repeats)
        honesty = ["coverage", "given selection", "benefit coverage", "wrongly clear"]
        _by_method(results, ["regret", *honesty, "rightly clear", "half-width", "variables"])
        shown = [(n, m) for n in ("regret", "coverage", "benefit coverage") for m in ours]
        _by(results, ["blip", "family", "n", "confounded"], shown)
    elif given.study == "settings":
        others = [SettingDesign(setting, blip) for setting in SETTINGS for blip in BLIPS]
        shown = [(n, m) for n in ("regret", "coverage", "wrongly clear") for m in ours]
        _by(_study(others, ours, *repeats), ["setting"], shown)
    elif given.study == "paper":
        results = _study([PaperDesign(cell) for cell in cells([1000])], ours, *repeats)
        results["design"] = [
            f"{cell.outcome}, scenario {cell.scenario}" for cell in results["cell"]
        ]
        shown = [(n, m) for n in ("clear", "coverage", "regret") for m in ours]
        _by(results, ["design"], [("clear given selection", "pdr"), *shown])
    else:
        results = _study(designs(given.n), [*ours, *RIVALS], *repeats)
        _by_method(results, ["regret", "error", "benefit coverage", "wrongly clear"])
        rivals = list(RIVALS)[:2]
        regrets = [("regret", method) for method in [*ours, *rivals]]
        _by(results, ["blip"], [*regrets, *(("benefit coverage", m) for m in (ours[1], rivals[1]))])
