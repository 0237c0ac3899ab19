"""The model document."""

from service.model.document import (
    FORMAT_VERSION,
    Model,
    MultiStageModel,
    SingleStageModel,
    load_model,
)
from service.model.parts import Coefficient, DoseBin, Estimate, Notice, Variable
from service.model.stage import Stage

__all__ = [
    "FORMAT_VERSION",
    "Coefficient",
    "DoseBin",
    "Estimate",
    "Model",
    "MultiStageModel",
    "Notice",
    "SingleStageModel",
    "Stage",
    "Variable",
    "load_model",
]
