"""The fit and its recommendations as a scikit-learn style estimator, for data frames."""

from service.treatment_rule.estimator import TreatmentRule

__all__ = ["TreatmentRule"]
