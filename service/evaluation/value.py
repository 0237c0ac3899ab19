"""The value of the rule and of each fixed policy, the gain from tailoring, and the verdict."""

from collections.abc import Sequence

import numpy as np

from service import tuned
from service.evaluation.means import as_mean_outcome
from service.evaluation.policy import Policy, Scores
from service.model import Estimate
from service.model.validation import Performance, Predictions
from service.wording import rounded

MOST_SEQUENCES = 256


def shortage(scores: Scores, folds: int = 0) -> str | None:
    """What these patients lack for an estimate, if anything. Only their arms and outcomes count."""
    # Patients whose outcome is not the commonest one: the events, or the non-events.
    known = scores.recorded[~np.isnan(scores.recorded)]
    unusual = len(known) - int(np.unique(known, return_counts=True)[1].max(initial=0))
    if len(scores.y) < tuned.FEWEST_TO_VALUE:
        return f"it needs {tuned.FEWEST_TO_VALUE} patients, not {len(scores.y)}"
    smallest_arm = min(
        int(np.bincount(forecast.given + 1, minlength=len(arms) + 1)[1:].min())
        for forecast, arms in zip(scores.forecasts, scores.arms, strict=True)
    )
    needs = [
        (smallest_arm, max(tuned.FEWEST_IN_VALUED_ARM, folds), "patients in every arm"),
        (unusual, tuned.FEWEST_VALUED_EVENTS, "patients with other than the commonest outcome"),
        (scores.averager.n_clusters, max(tuned.FEWEST_VALUED_CLUSTERS, folds), "clusters"),
    ]
    return next((f"it needs {n} {what}, not {have}" for have, n, what in needs if have < n), None)


def too_few(lack: str) -> str:
    return f"The data are too few to estimate the rule's value: {lack}."


def value_of(scores: Scores, policy: Policy) -> Estimate:
    found = scores.averager.estimate(scores.outcome(policy), scores.forecasts[0].moments(policy[0]))
    return as_mean_outcome(found, scores.spec.outcome_family)


def gain_over(scores: Scores, rival: Policy) -> Estimate:
    """The rule's net score less the rival's, patient by patient."""
    moments = scores.forecasts[0].moments(scores.rule[0], less=rival[0])
    burden = scores.burdens[0][scores.rule[0]] - scores.burdens[0][rival[0]]
    moments[0] = scores.spec.sign * moments[0] - burden
    return scores.averager.estimate(scores.net(scores.rule) - scores.net(rival), moments)


def gain_over_best(scores: Scores) -> Estimate:
    """Over the fixed policy that does best on these same patients.

    Which is truly best is unknown, so the interval starts at the lowest of all their lower ends.
    """
    gains = [gain_over(scores, policy) for policy in scores.fixed.values()]
    least = min(gains, key=lambda gain: gain.estimate)
    return Estimate(estimate=least.estimate, ci=(min(g.ci[0] for g in gains), least.ci[1]))


def performance(
    scores: Scores, gain: Estimate, stages: Sequence[Predictions], *, tailors: bool, held_out: bool
) -> Performance:
    """`held_out` patients were judged by their folds' rules, and `tailors` is of the final one."""
    return Performance(
        **dict(stages[0]),
        summary=_verdict(scores, gain, tailors, held_out),
        established=tailors and gain.ci[0] > 0,
        value=value_of(scores, scores.rule),
        fixed={name: value_of(scores, policy) for name, policy in scores.fixed.items()},
        gain=gain,
        burden=scores.averager.mean(scores.burden(scores.rule)) if scores.burdened else None,
        later_stages=list(stages[1:]),
    )


def in_words(scores: Scores, gain: Estimate) -> str:
    factor, unit = (100, "in 100") if scores.spec.outcome_family.is_risk else (1, "in mean outcome")
    estimate, low, high = (rounded(factor * figure, 3) for figure in (gain.estimate, *gain.ci))
    net = ", net of each arm's burden" if scores.burdened else ""
    return f"{estimate} {unit}{net} (95% interval {low} to {high})"


def _verdict(scores: Scores, gain: Estimate, tailors: bool, held_out: bool) -> str:
    staged = len(scores.arms) > 1
    rival = "the best fixed sequence" if staged else "giving everyone the best single arm"
    figures = in_words(scores, gain)
    patients = "held-out patients" if held_out else "these patients"
    if gain.ci[1] < 0 and (tailors or not held_out):
        return (
            f"A gain from tailoring is not established: on {patients} the rule does worse than "
            f"{rival}. The gain is {figures}."
        )
    if not tailors:
        among = "" if held_out else " among these patients"
        return (
            f"The rule does not tailor{among}, so it claims no gain over {rival}. That does not "
            "show that everyone responds alike."
        )
    if gain.ci[0] > 0:
        return f"Tailoring helps: on {patients} the rule beats {rival} by {figures}."
    return f"A gain from tailoring is not established: against {rival} it is {figures}."
