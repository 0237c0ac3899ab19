"""What a trial says of thresholds, bends and subgroups in the effect."""

from typing import Literal

from pydantic import Field

from service.model.parts import Estimate, Part

ShapeKind = Literal["threshold", "bend", "subgroup", "product", "baseline_risk"]


class CutPoint(Estimate):
    """Where a variable is cut. The interval takes it as given that there is a cut."""

    variable: str


class ShapeEvidence(Part):
    """One way in which the effect may depart from a line."""

    kind: ShapeKind
    term: str
    """The likeliest term of this kind in these variables, such as "age > 65"."""
    variables: list[str]
    probability: float = Field(ge=0, le=1)
    """That the effect has such a term, wherever it is cut."""
    established: bool
    """If false, the shape is only a guess."""
    cuts: list[CutPoint]
    summary: str
