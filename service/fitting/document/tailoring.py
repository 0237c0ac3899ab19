"""Write down what a stage knows of every covariate, and what that says of tailoring."""

import numpy as np

from service.arrays import square
from service.estimation.estimators.stage import StageFit
from service.fitting.document.assumptions import measure
from service.fitting.document.burden_sentence import amount
from service.model.posterior import Factored, Posterior, StandardTerm, TailoringEvidence, Verdict
from service.scoring.cautions import SMALL_SAMPLE
from service.wording import listed

# A probability that most readers would act on: 19 to 1.
_CONVINCING = 0.95
# A small trial must show more, since the likelihood is then only roughly normal.
_BEYOND_DOUBT = 0.995
_SUGGESTIVE = 0.8
# A slope of this many log odds, or their like, for one standard deviation is moderate.
_MODERATE = 0.3
# A gain is worth a refit from this share of what the rule gains over tossing a coin.
_WORTHWHILE = 0.05


def stored_posterior(fit: StageFit) -> Posterior:
    design, result = fit.patients.design, fit.result
    mean, covariance, critical_value = fit.blip_belief
    # Coefficients of the design's columns become those of the standardised terms.
    baseline, *blips = fit.patients.matrix.parts
    conversion, unmixing = np.zeros((blips[-1].stop,) * 2), np.linalg.inv(design.mixing)
    conversion[baseline, baseline] = design.mixing.T
    for part in blips:
        conversion[part, part] = square(design.mixing, design.blip).T
    joint = fit.outcome_model.joint_covariance(covariance)
    terms = zip(design.terms, design.center[1:].tolist(), design.scale[1:].tolist(), strict=True)
    return Posterior(
        terms=[StandardTerm(), *(StandardTerm(**vars(t), center=c, scale=s) for t, c, s in terms)],
        in_blip=design.blip.tolist(),
        correlation=Factored.of(unmixing @ design.moments @ unmixing.T),
        mean=(conversion @ np.concatenate([fit.outcome_model.at(mean), mean])).tolist(),
        covariance=Factored.of(conversion @ joint @ conversion.T),
        critical_value=critical_value,
        baseline=(design.mixing.T @ fit.baseline).tolist(),
        recommends=result.uses_every_value,
    )


def tailoring_evidence(fit: StageFit) -> TailoringEvidence | None:
    if not (posterior := fit.result.posterior):
        return None
    probability, gain, advice = posterior.probability_varies, None, None
    chance = "over 99%" if probability > 0.99 else f"{max(probability, 0.01):.0%}"
    odds = f"from even odds, the probability that it does vary is {chance}"
    effect = measure(fit.spec)
    verdict: Verdict
    if probability >= (_CONVINCING if fit.patients.matrix.n >= SMALL_SAMPLE else _BEYOND_DOUBT):
        likely = [name for name, share in posterior.inclusion.items() if share > 0.5]
        cause = (
            f"It probably varies with {listed(likely)}." if likely else "No variable stands out."
        )
        verdict, summary = "varies", f"The {effect} varies between patients: {odds}. {cause}"
    elif posterior.detectable > _MODERATE or probability > 0.5:
        verdict = "too_small"
        sure = " for sure" if probability >= _SUGGESTIVE else ""
        summary = (
            f"The trial is too small to tell{sure} whether the {effect} varies between "
            f"patients: {odds}."
        )
    else:
        verdict = "little_variation"
        summary = (
            f"The {effect} varies little between patients: {odds}, and the trial was large "
            "enough to show a moderate difference along any one variable."
        )
    if not fit.result.uses_every_value:
        gain, over_coin = _averaged_gain(fit)
        if gain > _WORTHWHILE * over_coin > 0:
            advice = (
                "The method `averaged`, which also uses weak evidence, is expected to do better "
                f"than this rule by {amount(fit.spec, gain, 2)}."
            )
    return TailoringEvidence(
        probability_varies=probability,
        variables=dict(sorted(posterior.inclusion.items(), key=lambda pair: -pair[1])),
        verdict=verdict,
        summary=summary,
        averaged_gain=gain,
        advice=advice,
    )


def _averaged_gain(fit: StageFit) -> tuple[float, float]:
    """By the posterior mean, what its own rule gains over the fitted one, and over a coin."""
    matrix, mean = fit.patients.matrix, fit.blip_belief[0]
    eta = matrix.coefficients(np.concatenate([fit.outcome_model.at(mean), mean])) @ matrix.x
    merits = fit.spec.sign * fit.within_bounds(eta) - np.array(fit.burdens)[:, None]
    best, weight = merits.max(axis=0), fit.patients.sampling_weight / matrix.n
    chosen = merits[fit.best, np.arange(matrix.n)]
    return float(weight @ (best - chosen)), float(weight @ (best - merits.mean(axis=0)))
