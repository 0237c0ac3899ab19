"""The size limits on a table, checked from counts so that a reader can ask before it reads."""

from service.errors import LimitError
from service.limits import Limits

_WORDING = {
    "max_upload_bytes": ("upload_too_large", "bytes", "Leave out the columns you do not use"),
    "max_unpacked_bytes": ("unpacked_too_large", "bytes once unpacked", "Send it as CSV"),
    "max_rows": ("too_many_rows", "rows", "Send fewer rows"),
    "max_batch_rows": ("batch_too_large", "patients", "Split the batch"),
    "max_columns": ("too_many_columns", "columns", "Leave out the columns you do not use"),
    "max_cells": ("too_many_cells", "cells", "Delete stray cells and the columns you do not use"),
}


def check_limit(count: int, setting: str, limits: Limits) -> None:
    limit = getattr(limits, setting)
    if count > limit:
        code, unit, remedy = _WORDING[setting]
        detail = (
            f"The table has more than {limit:,} {unit}. {remedy}, or raise PDR_{setting.upper()}."
        )
        raise LimitError(code, detail)
