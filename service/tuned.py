"""Every chosen constant that changes an estimate, an interval or a verdict, with its origin.

An origin is a reference, a derivation, or one of these:

- By trial: several values were tried on simulated trials, so figures from those designs may
  flatter. Unless others are named, they are `benchmarks/weak_designs.py` and the paper's.
- By judgement: a round figure, for which no comparison with others is on record.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Prior:
    """The averaged blip's prior, and the widenings of its interval. By trial, unless noted.

    A size is a standard deviation of the blip over patients, in units of one log odds or its like.
    0.2 is slight, and 0.8 changes the odds ratio fivefold from one deviation below the mean to one
    above.
    """

    # The shares of an effect that is constant, or varies with a few variables, all, or risk.
    constant: float = 0.10
    few_variables: float = 0.40
    all_a_little: float = 0.35
    by_risk: float = 0.15
    sizes: tuple[float, ...] = (0.2, 0.4, 0.8, 1.6)
    size_shares: tuple[float, ...] = (0.2, 0.35, 0.3, 0.1, 0.05)
    """The last is for the largest believable coefficient."""
    risk_sizes: tuple[float, ...] = (0.2, 0.4, 0.8)

    residuals_per_term: float = 20
    """With this many, squared residuals and a smooth variance function count equally."""
    thin_arm: float = 5
    """With fewer patients a term, a rare arm borrows its variance. By trial on grf's `kunzel`."""
    spike_sds: tuple[float, ...] = (0.1, 0.2, 0.3)
    """What the variables that do not stand out add together, since no effect is exactly zero."""
    spike_shares: tuple[float, ...] = (0.3, 0.4, 0.3)
    risk_spike: float = 0.25
    """The same beside variation with risk, as a share of its size."""
    stretch: float = 2
    """The sizes' unit is at least this many times the slope that the trial could detect."""
    low_power_range: tuple[float, float] = (0.9, 1.5)
    """Over these detectable slopes, the covariance moves to that of a prior by which every slope
    may be as large as the trial could miss. By trial on small trials."""
    most_large_slopes: int = 16
    """More candidates than this share the variance of this many such slopes. By judgement."""
    heavy_tails: float = 1.06
    """Multiplies the t quantile, since a mixture has heavier tails than one normal."""


PRIOR = Prior()

# Scales of the prior.
# Derived: one log odds is 1 − p in log risk, at p = 0.4, and √(p(1 − p)) deviations, at p = 0.5.
LOG_UNIT, IDENTITY_UNIT = 0.6, 0.5
# The largest believable coefficient, in log odds or outcome deviations. By judgement.
MAX_COEFFICIENT = 2.5
# Derived: a test at 5% finds a slope of 1.96 + 0.84 standard errors four times in five.
DETECTABLE_ERRORS = 2.8

# The likelihood and its search, by judgement.
# The variance that slopes left out by selection share, and each one's most, in squared units.
LEFT_OUT_VARIANCE, MOST_LEFT_OUT_VARIANCE = 2.0, 0.25
# Within a cluster. Short of 1, so that the score's variance keeps full rank with few clusters.
MOST_CORRELATION = 0.95
# The prior chance that a set of variables has one more, so half have one and a quarter two.
ONE_MORE_VARIABLE = 0.5
# Subsets are searched among this many terms, until a size adds under this share of the weight.
SEARCHED_TERMS, NEGLIGIBLE_WEIGHT = 64, 0.05

# The outcome model, by judgement.
# The sizes that the covariates left out by selection may have together.
LEFT_OUT_SIZES = (0.1, 0.2, 0.4, 0.8, 1.6)
# Validation's correction for the propensity has this prior precision on each coefficient.
CORRECTION_RIDGE = 4.0

# Tailoring, by judgement.
# `averaged` asks for variables until it has this share of its gain, or lacks this many units.
KEPT_GAIN, NEGLIGIBLE_GAIN = 0.95, 0.001
# Probabilities that the effect varies. A small trial's likelihood is only roughly normal.
SUGGESTIVE, CONVINCING, CONVINCING_IF_SMALL = 0.8, 0.95, 0.995
# A trial that could detect this slope, in units for one standard deviation, was large enough.
MODERATE_SLOPE = 0.3
# A refit is advised for this share of what the rule gains over tossing a coin.
WORTHWHILE_GAIN = 0.05

# Nuisance models, by judgement.
# With fewer rows a term, the default methods penalise the propensity model.
ROWS_PER_TERM = 3
