"""The model document."""

from service.model.document import (
    Model,
    MultiStageModel,
    SingleStageModel,
    load_model,
)
from service.model.parts import Coefficient, DoseBin, Estimate, Notice, Variable
from service.model.stage import Stage
from service.model.upgrades import FORMAT_VERSION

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
