"""What a request body may hold."""

from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field, SkipValidation, StrictInt

from service.spec import Label, ReadOptions, Spec

Stage = Annotated[StrictInt, Field(ge=1)]


class Body(BaseModel):
    model_config = ConfigDict(extra="forbid", use_attribute_docstrings=True)


class FitBody(Body):
    # Validated on its own, so that a fault has the same place as in a multipart `spec`.
    spec: SkipValidation[Spec]
    rows: list[SkipValidation[dict[str, Any]]]
    """One object to a patient, from column name to value."""


class FitForm(Body):
    spec: str
    """The spec, as JSON text."""


class Scoring(Body):
    model: str
    """An id, `name` (its latest version), `name:3` or `name@alias`."""
    stage: Stage | None = None
    """From 1. Needed for a model with stages."""
    allowed_arms: list[Label] | None = None
    """The arms that the patient can take. Default: all."""


class RecommendBody(Scoring):
    patient: dict[str, Any]
    """Only the model's tailoring variables are required."""


class BatchBody(Scoring):
    patients: list[SkipValidation[dict[str, Any]]]


class BatchForm(Scoring, ReadOptions):
    stage: Annotated[int, Field(ge=1)] | None = None
    """From 1. Needed for a model with stages."""


class AliasBody(Body):
    version: Annotated[StrictInt, Field(ge=1)]
