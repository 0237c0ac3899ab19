"""Choose who supplies a stage's nuisances."""

from service.estimation.design.patients import Patients
from service.estimation.nuisance.learned import learned_nuisances
from service.estimation.nuisance.linear import linear_nuisances
from service.estimation.nuisance.protocol import Nuisances
from service.limits import Limits
from service.running import Progress, silent


def fit_nuisances(
    patients: Patients,
    rows_per_term: int,
    limits: Limits,
    progress: Progress = silent,
    near: Nuisances | None = None,
) -> Nuisances:
    """`near` was fitted on much the same patients. It saves time, and changes no result."""
    if patients.trial.spec.nuisance == "learned" and patients.decision.baseline is None:
        return learned_nuisances(patients, limits, progress)
    return linear_nuisances(patients, rows_per_term, limits, near)
