"""Choose who supplies a stage's nuisances."""

from service.design.patients import Patients
from service.limits import Limits
from service.nuisance.linear import linear_nuisances
from service.nuisance.protocol import Nuisances


def fit_nuisances(patients: Patients, rows_per_term: int, limits: Limits) -> Nuisances:
    return linear_nuisances(patients, rows_per_term, limits)
