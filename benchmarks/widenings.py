"""What each widening of a patient's interval buys: switch it off, on the same trials.

The sparse fit of each trial is made once. `pdr`'s interval spans its own and the averaged blip's;
that of `averaged` is the averaged blip's alone. A difference is against all widenings on, in
percentage points, with its standard error over trials.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri, stdtrit

from benchmarks.replicates import parser, print_table, replicate
from benchmarks.weak_designs import BLIPS, Draw, PaperDesign, WeakDesign, designs
from benchmarks.weak_settings import HARD_SETTINGS, SETTINGS, SettingDesign
from service import Spec
from service.arrays import Array, Mask
from service.estimation.averaging.posterior import BlipPosterior, average
from service.estimation.averaging.summary import summarise
from service.estimation.estimators.stage import (
    PseudoOutcome,
    StageFit,
    build_problem,
    expansion_near,
)
from service.example.simulation import cells
from service.fitting.stages import Need, fit_stages, step_back
from service.limits import DEFAULT_LIMITS
from service.running import numerics
from service.tables import table_from_frame
from service.trial.prepare import prepare
from service.trial.reader import TableReader
from service.tuned import PRIOR

Design = WeakDesign | PaperDesign | SettingDesign
Row = dict[str, object]

ALL_ON, NO_UNION = "all on", "8 no union"
# These change the likelihood, and the next change only what is made of it.
_VARIANCES = {
    "1a residuals alone": replace(PRIOR, residuals_per_term=0),
    "1b smooth alone": replace(PRIOR, residuals_per_term=np.inf),
    "2 no thin arm": replace(PRIOR, thin_arm=0),
}
_PRIORS = {
    "3 no spikes": replace(PRIOR, spike_sds=(0,), spike_shares=(1,), risk_spike=0),
    "4 no stretch": replace(PRIOR, stretch=0),
    "5 no low power": replace(PRIOR, low_power_range=(1e9, 2e9)),
}


def kinds() -> dict[str, Sequence[Design]]:
    found: dict[str, Sequence[Design]] = {f"n = {n}": designs([n]) for n in (50, 100, 150)}
    found["n = 300 to 3,000"] = designs([300, 1000, 3000])
    for setting in [*SETTINGS, *HARD_SETTINGS]:
        if not setting.startswith("400"):  # one such trial costs forty of the others
            found[setting] = [SettingDesign(setting, blip) for blip in BLIPS]
    return found | {f"paper, n = {n}": list(map(PaperDesign, cells([n]))) for n in (60, 150, 1000)}


def _posteriors(draw: Draw) -> tuple[StageFit, dict[str, BlipPosterior]]:
    spec = Spec.model_validate(draw.spec)
    trial = prepare(TableReader(table_from_frame(draw.trial)), spec, DEFAULT_LIMITS, {})
    first, *later = fit_stages(trial, trial.sample, DEFAULT_LIMITS, need=Need.BLIP)
    future = PseudoOutcome.last(trial.y[trial.sample.rows], trial.sample.n_clusters)
    for stage in reversed(later):
        future = step_back(future, stage)
    problem = build_problem(first.patients, first.nuisances, future)
    near = expansion_near(problem, first.result)
    summary = summarise(near, problem.later)[0]
    found = {ALL_ON: (whole := average(summary))}
    for name, prior in _VARIANCES.items():
        found[name] = average(summarise(near, problem.later, prior)[0])
    found |= {name: average(summary, prior) for name, prior in _PRIORS.items()}
    quantile = float(stdtrit(summary.degrees_of_freedom, 0.975))
    found["6 normal quantile"] = replace(whole, critical_value=PRIOR.heavy_tails * ndtri(0.975))
    found["7 no 1.06"] = replace(whole, critical_value=quantile)
    return first, found


def _honesty(truth: Array, low: Array, high: Array, treats: Mask) -> Row:
    clear, right = np.where(treats, low > 0, high < 0), treats == (truth > 0)
    return {
        "coverage": np.mean((low <= truth) & (truth <= high)),
        "wrongly clear": np.mean(clear & ~right),
        "rightly clear": np.mean(clear & right),
        "half-width": np.mean(high - low) / 2,
    }


def _chances(truth: Array, score: Array) -> Row:
    """Of the probability Φ(score) that arm 1 is better than the control."""
    wrong, doubt = (score > 0) != (truth > 0), ndtr(-np.abs(score))
    sure = doubt < 0.05
    loss = -np.log(np.maximum(np.where(wrong, doubt, 1 - doubt), 1e-12)).mean()
    said, was = np.mean(sure * doubt), np.mean(sure & wrong)
    return {"log loss": loss, "sure": sure.mean(), "said wrong": said, "was wrong": was}


def _rows(draw: Draw) -> Iterator[Row]:
    """For arm 1 against the control."""
    first, posteriors = _posteriors(draw)
    design, truth = first.patients.design, draw.blip
    values = {str(name): column.to_numpy() for name, column in draw.patients.items()}
    terms = np.array(
        [np.ones(len(truth)), *(t.value(values, design.encodings) for t in design.terms)]
    )
    x = (design.mixing / design.scale @ (terms - design.center[:, None]))[design.blip]
    own = np.searchsorted(design.blip, first.result.blip_columns)
    entries = slice(len(first.result.columns), len(first.result.columns) + len(own))
    errors, blip = first.result.errors, first.result.blips[0] @ x[own]
    own_variance = (errors.covariance[entries, entries] @ x[own] * x[own]).sum(axis=0)
    own_half = errors.critical_value * np.sqrt(own_variance)
    for name, posterior in posteriors.items():
        centre = posterior.mean[: len(x)] @ x
        deviation = np.sqrt((posterior.covariance[: len(x), : len(x)] @ x * x).sum(axis=0))
        half = posterior.critical_value * deviation
        low, high = centre - half, centre + half
        union = np.minimum(low, blip - own_half), np.maximum(high, blip + own_half)
        yield {"switch": name, "of": "pdr"} | _honesty(truth, *union, blip > 0)
        yield {"switch": name, "of": "averaged"} | _honesty(truth, low, high, centre > 0)
        if name == ALL_ON:
            yield {"switch": NO_UNION, "of": "pdr"} | _honesty(truth, low, high, blip > 0)
            for switch, error in (
                (ALL_ON, np.maximum(own_half, half) / ndtri(0.975)),
                ("not to the estimate's own", half / ndtri(0.975)),
                ("not widened", deviation),
            ):
                yield {"switch": switch, "of": "chance"} | _chances(truth, centre / error)


def _run(design: Design, random: np.random.Generator) -> list[Row]:
    with numerics():
        return list(_rows(design.draw(random)))


def study(kind: str, trials: int, seed: int) -> pd.DataFrame:
    """About `trials` of one kind, shared among its designs."""
    cases = kinds()[kind]
    count = max(round(trials / len(cases)), 1)
    return pd.DataFrame(
        {"kind": kind, "blip": getattr(case, "blip", "paper"), "trial": f"{case!r} {at}"} | row
        for case in cases
        for at, rows in enumerate(replicate(partial(_run, case), repr(case), count, seed))
        for row in rows
    )


def _change(rows: pd.DataFrame, switch: str, measure: str) -> str:
    table = 100 * rows.pivot(index="trial", columns="switch", values=measure)
    change = table[switch] - table[ALL_ON]
    return f"{change.mean():+.2f} ± {change.std() / len(change) ** 0.5:.2f}"


def _worst(rows: pd.DataFrame, keys: list[str]) -> str:
    coverage = rows["coverage"].groupby(rows[keys].agg("; ".join, axis=1)).mean()
    return f"{coverage.min():.1%} ({coverage.idxmin()})"


def report(results: pd.DataFrame) -> None:
    print(f"{results['trial'].nunique()} trials")
    for method in ("pdr", "averaged"):
        rows = results[results["of"] == method]
        widths = rows.pivot(index="trial", columns="switch", values="half-width")
        table: list[list[str]] = []
        for switch in rows["switch"].unique():
            own = rows[rows["switch"] == switch]
            worst = _worst(own, ["kind"]), _worst(own[own["blip"] != "step"], ["kind", "blip"])
            shares = own[["coverage", "wrongly clear", "rightly clear"]].mean()
            width = np.exp(np.log(widths[switch] / widths[ALL_ON]).mean())
            change = _change(rows, switch, "coverage")
            table.append([switch, *(f"{s:.2%}" for s in shares), f"{width:.3f}", change, *worst])
        names = ["coverage", "wrongly clear", "rightly clear", "relative half-width"]
        print_table([method, *names, "change in coverage", "worst kind", "worst linear"], table)
        switches = list(rows["switch"].unique()[1:])
        print_table(
            [f"{method}: coverage", ALL_ON, *switches],
            (
                [kind, f"{own['coverage'][own['switch'] == ALL_ON].mean():.1%}"]
                + [_change(own, switch, "coverage") for switch in switches]
                for kind, own in rows.groupby("kind", sort=False)
            ),
        )
    measures = ["log loss", "sure", "said wrong", "was wrong"]
    means = results[results["of"] == "chance"].groupby("switch", sort=False)[measures].mean()
    print_table(
        ["probability_best", "log loss", "over 95% sure", "of those, expected wrong", "wrong"],
        (
            [switch, f"{loss:.4f}", f"{sure:.1%}", f"{said / sure:.2%}", f"{was / sure:.2%}"]
            for switch, (loss, sure, said, was) in means.iterrows()
        ),
    )


if __name__ == "__main__":
    options = parser(__doc__, replicates=168)
    options.add_argument("--kinds", nargs="+", choices=kinds(), default=list(kinds()))
    given = options.parse_args()
    report(pd.concat(study(kind, given.replicates, given.seed) for kind in given.kinds))
