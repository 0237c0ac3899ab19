"""A family holds all that differs between kinds of outcome, so no other code asks its name."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Literal

import numpy as np

from service.arrays import Array
from service.rule.links import LinkName

FamilyName = Literal["count", "binary", "continuous", "survival", "ordinal"]
Target = Literal["risk", "restricted-mean"]


@dataclass(frozen=True)
class Family:
    measures: Mapping[LinkName, str]
    """What an effect is called under each link that the family takes, the default link first."""
    variance: Callable[[Array], Array]
    """Var(y) at a mean μ, up to a factor."""
    informative_rows: str
    """What the rows that inform a fit are called."""
    natural_link: LinkName
    """The link for predicting the outcome, whatever the scale of its effects."""
    bounds: tuple[float, float] = (-math.inf, math.inf)
    """Of a mean outcome."""
    labelled: bool = False
    """Whether the column holds two labels, one of which is the event."""
    counts: bool = False
    """Whether it holds whole numbers from 0 up, which may vary more than `variance` says."""
    is_risk: bool = False
    """Whether a mean outcome is the chance of an event."""
    timed: bool = False
    """Whether the column holds a time, and the outcome is what had happened by a horizon."""
    graded: bool = False
    """Whether it holds the labels of ordered levels."""
    ranked: bool = False
    """Whether those are compared by their order alone, so that a benefit is a net chance."""

    @property
    def most_benefit(self) -> float:
        return 1.0 if self.ranked else self.bounds[1] - self.bounds[0]

    @property
    def benefit_measure(self) -> str:
        if self.ranked:
            return "net chance of doing better"
        return self.measures.get("identity", "rate difference")


def _binomial_variance(mu: Array) -> Array:
    """A log or identity link can reach a risk of 0 or 1, where the outcome still varies."""
    risk = np.clip(mu, 0.01, 0.99)
    return risk * (1 - risk)


FAMILIES: dict[FamilyName, Family] = {
    "count": Family(
        measures={"log": "rate ratio"},
        variance=lambda mu: mu,
        informative_rows="Non-zero counts",
        natural_link="log",
        bounds=(0, math.inf),
        counts=True,
    ),
    "binary": Family(
        measures={"logit": "odds ratio", "log": "risk ratio", "identity": "risk difference"},
        variance=_binomial_variance,
        informative_rows="Events",
        natural_link="logit",
        bounds=(0, 1),
        labelled=True,
        is_risk=True,
    ),
    "continuous": Family(
        measures={"identity": "mean difference"},
        variance=np.ones_like,
        informative_rows="Rows",
        natural_link="identity",
    ),
}

_RISK_BY_HORIZON = replace(
    FAMILIES["binary"],
    measures={"identity": "risk difference", "log": "risk ratio", "logit": "odds ratio"},
    labelled=False,
    timed=True,
)


@lru_cache
def graded_family(utilities: tuple[float, ...]) -> Family:
    """A level's utility. With none, a score whose mean differs between arms by their net chance."""
    plain = replace(FAMILIES["continuous"], graded=True)
    if not utilities:
        return replace(plain, measures={"identity": "net chance of a higher level"}, ranked=True)
    bounds = min(utilities), max(utilities)
    return replace(plain, measures={"identity": "mean utility difference"}, bounds=bounds)


@lru_cache
def survival_family(target: Target, horizon: float) -> Family:
    """1{the event came by the horizon}, or min(time to any event, horizon)."""
    if target == "risk":
        return _RISK_BY_HORIZON
    return replace(
        FAMILIES["continuous"],
        measures={"identity": "restricted mean difference", "log": "restricted mean ratio"},
        informative_rows="Events",
        bounds=(0, horizon),
        timed=True,
    )
