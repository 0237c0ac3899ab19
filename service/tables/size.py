"""The limits on a table's size and on JSON's depth, checked before a reader does its work."""

import numpy as np

from service.errors import LimitError
from service.limits import DEFAULT_LIMITS, Limits

_WORDING = {
    "max_upload_bytes": ("upload_too_large", "bytes", "Leave out the columns you do not use"),
    "max_unpacked_bytes": ("unpacked_too_large", "bytes once unpacked", "Send it as CSV"),
    "max_rows": ("too_many_rows", "rows", "Send fewer rows"),
    "max_batch_rows": ("batch_too_large", "patients", "Split the batch"),
    "max_columns": ("too_many_columns", "columns", "Leave out the columns you do not use"),
    "max_cells": ("too_many_cells", "cells", "Delete stray cells and the columns you do not use"),
}
_NOT_STRUCTURE = bytes(set(range(256)) - set(b'"[]{}'))
_STEP = np.zeros(256, dtype=np.int8)
_STEP[list(b"[{")], _STEP[list(b"]}")] = 1, -1
_CHUNK_BYTES = 1 << 20


def check_limit(count: int, setting: str, limits: Limits) -> None:
    limit = getattr(limits, setting)
    if count > limit:
        code, unit, remedy = _WORDING[setting]
        detail = (
            f"The table has more than {limit:,} {unit}. {remedy}, or raise PDR_{setting.upper()}."
        )
        raise LimitError(code, detail)


def check_json_depth(data: bytes, limits: Limits = DEFAULT_LIMITS) -> None:
    """Refuse UTF-8 JSON whose arrays and objects nest deeper than the limit."""
    limit = limits.max_json_depth
    if data.count(b"{") + data.count(b"[") <= limit:
        return
    if b"\\" in data:
        data = data.replace(b"\\\\", b"").replace(b'\\"', b"")
    # Dropping two quotes in a row leaves every bracket on its own side of a string.
    structure = np.frombuffer(data.translate(None, _NOT_STRUCTURE).replace(b'""', b""), np.uint8)
    depth = quotes = 0
    for start in range(0, len(structure), _CHUNK_BYTES):
        chunk = structure[start : start + _CHUNK_BYTES]
        seen = quotes + np.cumsum(chunk == ord('"'))
        depths = depth + np.cumsum(_STEP[chunk] * (seen % 2 == 0))
        if depths.max() > limit:
            detail = (
                f"The JSON is nested more than {limit} levels deep. "
                "Send flat rows, or raise PDR_MAX_JSON_DEPTH."
            )
            raise LimitError("json_too_deep", detail)
        depth, quotes = int(depths[-1]), int(seen[-1])
