"""What a reader of an evaluation must be warned of."""

from collections.abc import Iterator

import numpy as np
from scipy.special import ndtri

from service.errors import FitError
from service.evaluation.policy import Scores
from service.evaluation.unscored import listed_reasons
from service.model import Model, Notice
from service.model.evaluation import Findings, Shift, Unscored
from service.model.validation import Agreement
from service.trial.trial import Trial
from service.wording import listed

# As in a fit's diagnostics: a chance, for two arms, and a share of each arm.
_EXTREME_PROPENSITY = 0.02
_FORETOLD = 0.97
_MANY = 0.1
"""A share of the patients that is large enough to change the answer."""
# Rubin (2001) holds regression adjustment untrustworthy beyond half a standard deviation.
_LARGE_SHIFT = 0.5
# A prediction that is off by less than this share of itself is no cause for alarm.
_TOLERABLE = 0.1
_FEW_CLUSTERS = 30


def fitted_on(model: Model) -> Notice:
    message = (
        f"{model.name}:{model.version} was fitted on these patients, so the figures flatter it. "
        "Use patients whom it has not seen, or read its own `validation`."
    )
    return Notice(code="training_data", message=message, severity="high")


def overlap(scores: Scores, trial: Trial) -> Iterator[Notice]:
    """Raises if the covariates tell every patient's arm."""
    for forecast, decision in zip(scores.forecasts, trial.decisions, strict=True):
        chances, treatment = forecast.propensity[:, forecast.given >= 0], decision.spec.treatment
        limit = max(_EXTREME_PROPENSITY * 2 / len(chances), 0.0101)
        share = float(np.mean(chances.min(axis=0) < limit))
        arm = forecast.given[forecast.given >= 0]
        foretold = np.bincount(arm, chances.argmax(axis=0) == arm) / np.bincount(arm)
        if foretold.min() > _FORETOLD:
            detail = (
                f"The covariates tell nearly every new patient's arm of {treatment!r}, as when a "
                "rule is already followed, so no like patients got different arms. Use a cohort "
                "in which treatment varied, or leave out of `propensity` any column that restates "
                "the treatment."
            )
            raise FitError.at(treatment, "no_overlap", detail)
        if share > _MANY:
            message = (
                f"{share:.0%} of the new patients had almost no chance of some arm of "
                f"{treatment!r}. For them the figures rest on the outcome model alone."
            )
            yield Notice(code="poor_overlap", message=message, severity="high")
    if scores.averager.cluster is not None and scores.averager.n_clusters < _FEW_CLUSTERS:
        message = (
            f"With {scores.averager.n_clusters} clusters the intervals are themselves uncertain. "
            "Read borderline results as unclear."
        )
        yield Notice(code="few_clusters", message=message)


def unpredicted(scores: Scores) -> Iterator[Notice]:
    lacking = np.any([np.isnan(forecast.expected[0]) for forecast in scores.forecasts], axis=0)
    if count := np.count_nonzero(lacking):
        message = (
            f"This model is from an earlier release, and expects no outcome for {count} patients "
            "who lack a value that its baseline uses. Calibration leaves them out; the value and "
            "the gain do not."
        )
        yield Notice(code="no_expected_outcome", message=message)


def left_out(unscored: list[Unscored], n_used: int) -> Iterator[Notice]:
    if count := sum(reason.n for reason in unscored):
        message = (
            f"{count} of {count + n_used} patients were left out: {listed_reasons(unscored)}. The "
            "figures are for the rest, and are biased if treatment or outcome decided who is left."
        )
        many = count > _MANY * (count + n_used)
        yield Notice(code="unscored", message=message, severity="high" if many else "medium")


def differences(shifts: list[Shift]) -> Iterator[Notice]:
    far = [s for s in shifts if abs(s.difference or 0) > _LARGE_SHIFT or s.outside > _MANY]
    if far:
        names = listed(list(dict.fromkeys(shift.variable for shift in far)))
        message = (
            f"The new patients differ much from the trial's in {names}. Check that units and codes "
            "are the trial's. If so, the figures hold for these patients, and need not match the "
            "trial's."
        )
        yield Notice(code="population_shift", message=message)


def results(found: Findings) -> Iterator[Notice]:
    if found.gain and found.gain.ci[1] < 0:
        message = "One treatment for all does better here than the rule. Do not adopt the rule."
        yield Notice(code="worse_than_fixed", message=message, severity="high")
    checks = [stage.calibration for stage in (found, *found.later_stages) if stage.calibration]
    if _off([check.baseline for check in checks]):
        message = (
            "Outcomes under the control differ here from those that the model expects. Do not "
            "quote its expected outcomes to these patients; its choice of arm may still be good."
        )
        yield Notice(code="baseline_miscalibrated", message=message)
    if _off([agreement for check in checks for agreement in check.benefit.values()]):
        message = (
            "The benefit seen here differs from the one that the model predicts. Do not quote its "
            "benefits to these patients; see `calibration`."
        )
        yield Notice(code="benefit_miscalibrated", message=message)


def _off(agreements: list[Agreement]) -> bool:
    """Whether any group is off by more than chance explains, at 1% over all of them.

    The model's own estimates are uncertain too, so a small error is let pass however sure it is.
    """
    groups = [group for agreement in agreements for group in (agreement, *agreement.groups)]
    limit = ndtri(1 - 0.005 / max(len(groups), 1)) / ndtri(0.975)
    for group in groups:
        seen, (low, high) = group.observed.estimate, group.observed.ci
        margin = high - seen if group.predicted > seen else seen - low
        if abs(group.predicted - seen) > limit * margin + _TOLERABLE * abs(group.predicted):
            return True
    return False
