"""Whether every kind of patient could have got every arm, and which covariates say otherwise."""

import numpy as np

from service.arrays import Array
from service.errors import FitError
from service.estimation.design.design import Design
from service.estimation.design.terms import LevelEncoding
from service.estimation.estimators.stage import StageFit
from service.evaluation.checks import extreme, foretold
from service.wording import listed


def require_overlap(fit: StageFit) -> None:
    """Refuse a trial whose covariates tell every patient's arm."""
    if fit.nuisances.separated and foretold(fit.nuisances.propensity, fit.patients.matrix.arm):
        treatment = fit.patients.decision.spec.treatment
        detail = _by_study(fit) if _study_tells_arm(fit) else _by_covariates(fit)
        raise FitError.at(treatment, "no_overlap", detail)


def _by_covariates(fit: StageFit) -> str:
    return (
        f"The arm of {fit.patients.decision.spec.treatment!r} is decided by "
        f"{deciding_covariates(fit)}, so no like patients got different arms and no effect can be "
        "estimated. Remove any column that was measured after treatment or restates it; otherwise "
        "these data cannot give a rule."
    )


def _by_study(fit: StageFit) -> str:
    return (
        f"Each study of {fit.spec.study!r} gave one arm to all its patients, so no effect can be "
        "estimated within studies. If whole centres were randomised, give the column as `cluster` "
        "and not as `study`."
    )


def _study_tells_arm(fit: StageFit) -> bool:
    if (studies := fit.patients.trial.studies) is None:
        return False
    study = studies.codes[fit.patients.rows]
    return len(np.unique([study, fit.patients.matrix.arm], axis=1).T) == len(np.unique(study))


def deciding_covariates(fit: StageFit) -> str:
    """The covariates that best explain the propensity, and strata where it is mostly extreme."""
    design, x = fit.nuisances.predictors or (fit.patients.design, fit.patients.matrix.x)
    log_odds = np.log(fit.nuisances.propensity[1:] / fit.nuisances.propensity[0])
    slopes = np.linalg.solve(design.moments * x.shape[1] + np.eye(len(x)), x @ log_odds.T)
    strength = dict.fromkeys(design.encodings, 0.0)
    for term, size in zip(design.terms, (slopes[1:] ** 2).sum(axis=1), strict=True):
        strength[term.variable] += size
    least = max(max(strength.values(), default=0) / 4, 0.01)
    names = sorted((n for n in strength if strength[n] >= least), key=lambda n: -strength[n])
    if not names:
        return "the allocation itself"
    strata = _strata(fit, design, names, extreme(fit.nuisances.propensity).astype(float))
    return listed(names) + (f" (above all where {listed(strata)})" if strata else "")


def _strata(fit: StageFit, design: Design, names: list[str], is_extreme: Array) -> list[str]:
    strata = []
    for name in names:
        if isinstance(encoding := design.encodings[name], LevelEncoding):
            codes = encoding.read(fit.patients.rows)
            mostly = np.bincount(codes, is_extreme) > np.bincount(codes) / 2
            strata += [
                f"{name} = {encoding.column.levels[code]}" for code in np.flatnonzero(mostly)
            ]
    return strata
