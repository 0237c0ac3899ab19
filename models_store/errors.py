"""The errors that the store raises."""

from service.errors import ServiceError


class NotFoundError(ServiceError):
    """There is no such model, alias, key or job."""


class RetiredError(ServiceError):
    """The model exists, but may no longer be used."""


class ConflictError(ServiceError):
    """The change does not agree with what is stored."""


class QueueFullError(ServiceError):
    """Too many jobs are waiting."""


class UnavailableError(ServiceError):
    """The database cannot be used now. The same request may succeed later."""


def database_unavailable() -> UnavailableError:
    detail = "The database is unreachable, busy or full. Try again shortly."
    return UnavailableError("database_unavailable", detail)
