"""How a rule does for new patients whose true effects are known."""

import numpy as np

from benchmarks.weak_designs import Draw
from service import fit
from service.arrays import Array, Mask
from service.scoring import Scorer
from service.scoring.columns import score_columns


def regret(treats: Mask, benefit: Array) -> float:
    """The outcome lost against the best rule, as a share of what a coin would lose."""
    return float(
        2 * np.abs(benefit) @ (treats != (benefit > 0)) / (np.abs(benefit).sum() or np.nan)
    )


def measure(draw: Draw, method: str) -> dict[str, float]:
    """Shares of the new patients, but for the regret and the mean half-width."""
    model = fit(draw.trial, draw.spec | {"method": method})
    values = {str(name): column.to_numpy() for name, column in draw.patients.items()}
    scores = score_columns(Scorer(model).decision(None), values, len(draw.blip), [0, 1])
    treats = scores["recommended"] == 1

    def covers(name: str, truth: Array) -> float:
        return float(np.mean((scores[f"{name}_low"] <= truth) & (truth <= scores[f"{name}_high"])))

    right = (treats == (draw.blip > 0)) & (draw.blip != 0)
    return {
        "regret": regret(treats, draw.benefit),
        "coverage": covers("blip", draw.blip),
        "given selection": covers("blip_given_selection", draw.blip),
        "benefit coverage": covers("benefit", draw.benefit),
        "wrongly clear": float(np.mean(scores["clear"] & ~right)),
        "rightly clear": float(np.mean(scores["clear"] & right)),
        "half-width": float(np.mean(scores["blip_high"] - scores["blip_low"]) / 2),
        "variables": len(model.tailoring_variables),
    }
