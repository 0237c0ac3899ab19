"""One error for whatever a library raises on a file that it cannot read."""

from collections.abc import Iterator
from contextlib import contextmanager

from service.errors import InputError, ServiceError


def damaged(format_name: str) -> ServiceError:
    detail = (
        f"The file begins like {format_name} but cannot be read: it may be cut short, damaged or "
        "protected by a password. Save it again, or send it as CSV."
    )
    return InputError.at("file", "corrupt_file", detail)


@contextmanager
def reading(format_name: str) -> Iterator[None]:
    try:
        yield
    except (ServiceError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException:  # A panic in a Rust library is not an `Exception`.
        # The library's own message may quote a patient's value, so it is not chained.
        raise damaged(format_name) from None
