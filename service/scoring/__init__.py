"""A model document and a patient give a recommendation. Nothing else is needed."""

from service.scoring.patient_schema import patient_schema
from service.scoring.schemas import FailedRow, ModelRef, Recommendation
from service.scoring.scorer import Scorer, recommend

__all__ = ["FailedRow", "ModelRef", "Recommendation", "Scorer", "patient_schema", "recommend"]
