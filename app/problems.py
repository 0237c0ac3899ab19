"""Errors as RFC 9457 problems."""

from collections.abc import Sequence
from http import HTTPStatus

from pydantic import BaseModel

from service.codes import ERRORS
from service.errors import Place, ServiceError

MEDIA_TYPE = "application/problem+json"


class MalformedError(ServiceError):
    """The body is not what its media type says."""


class ProblemPlace(BaseModel):
    field: str | None
    row: int | None
    message: str


class Problem(BaseModel):
    """`code` is stable. `detail` names the cause and the remedy, and may quote your values."""

    type: str = "about:blank"
    title: str
    status: int
    code: str
    detail: str
    errors: list[ProblemPlace]

    @classmethod
    def of(cls, status: int, code: str, detail: str, places: Sequence[Place] = ()) -> "Problem":
        errors = [ProblemPlace(field=p.field, row=p.row, message=p.message) for p in places]
        title = HTTPStatus(status).phrase
        return cls(title=title, status=status, code=code, detail=detail, errors=errors)

    @classmethod
    def from_error(cls, error: ServiceError) -> "Problem":
        entry = ERRORS.get(error.code)
        status = (entry and entry.status) or (400 if isinstance(error, MalformedError) else 422)
        return cls.of(status, error.code, error.detail, error.places)


def internal_error() -> ServiceError:
    detail = "The service failed. Its log says where; please report this as a fault."
    return ServiceError("internal_error", detail)
