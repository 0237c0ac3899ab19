"""What an analyst asks for."""

from service.rule.family import FamilyName as Family
from service.rule.links import LinkName
from service.spec.base import NAME_PATTERN, Label
from service.spec.fit import MethodName, PenaltyName, Spec
from service.spec.reading import ReadOptions
from service.spec.stages import PropensitySpec, StageSpec

__all__ = [
    "NAME_PATTERN",
    "Family",
    "Label",
    "LinkName",
    "MethodName",
    "PenaltyName",
    "PropensitySpec",
    "ReadOptions",
    "Spec",
    "StageSpec",
]
