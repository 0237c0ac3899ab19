"""A model document and a patient give a recommendation. Nothing else is needed."""

from service.model.parts import ModelRef
from service.scoring.patient_schema import patient_schema
from service.scoring.schemas import FailedRow, Recommendation
from service.scoring.scorer import Scorer, recommend

__all__ = ["FailedRow", "ModelRef", "Recommendation", "Scorer", "patient_schema", "recommend"]
