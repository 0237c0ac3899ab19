"""Weighted Aalen–Johansen curves, on a grid of equal steps so that they quote nobody's time."""

import numpy as np

from service.arrays import Array, Index
from service.estimation.estimators.stage import StageFit
from service.model.losses import Curve, CurveGroup, Curves
from service.trial.follow_up import EVENT

_STEPS = 40


def describe_curves(
    fit: StageFit, groups: dict[int, Index], weight: Array, fewest: int
) -> Curves | None:
    """For each group of patients, by the arm that the rule sends them to, and each arm given."""
    trial, rows, n_arms = fit.patients.trial, fit.patients.rows, len(fit.arms)
    if not (trial.incomplete and trial.incomplete.follow_up and trial.dropout_fit):
        return None
    assert trial.dropout_fit.weight_at
    follow_up = trial.incomplete.follow_up.take(rows)
    cell = fit.patients.matrix.arm.copy()
    for sent, members in groups.items():
        cell[members] += sent * n_arms

    def total(values: Array) -> Array:
        return np.bincount(cell, values, n_arms**2).astype(float)

    times = np.linspace(0, follow_up.horizon, _STEPS + 1)
    event, ended = follow_up.ending == EVENT, follow_up.ended
    risk, free, still = np.zeros(n_arms**2), np.ones(n_arms**2), np.ones(len(rows), dtype=bool)
    points = []
    for time in times:
        observed = weight * trial.dropout_fit.weight_at(time)[rows] * still
        now, entered = ended & (follow_up.time <= time), total(observed) + 1e-300
        risk = risk + free * total(observed * (now & event)) / entered
        free, still = free * (1 - total(observed * now) / entered), ~now
        points.append([risk, free, total(follow_up.at_risk(time).astype(float))])
    risks, frees, at_risk = np.array(points).round(6).transpose(1, 2, 0).tolist()
    sizes = total(np.ones(len(rows)))

    def curves(sent: int) -> list[Curve]:
        return [
            Curve(arm=label, risk=risks[at], event_free=frees[at], at_risk=at_risk[at])
            for at, label in enumerate(fit.arms, start=sent * n_arms)
            if sizes[at] >= fewest
        ]

    described = [
        CurveGroup(recommended=fit.arms[sent], n=len(members), curves=found)
        for sent, members in groups.items()
        if (found := curves(sent))
    ]
    return Curves(times=times.tolist(), groups=described)
