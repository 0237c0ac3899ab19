"""The nesting limit on JSON, checked on the bytes before any parser recurses into them."""

import numpy as np

from service.errors import LimitError
from service.limits import DEFAULT_LIMITS, Limits

_NOT_STRUCTURE = bytes(set(range(256)) - set(b'"[]{}'))
_STEP = np.zeros(256, dtype=np.int8)
_STEP[list(b"[{")], _STEP[list(b"]}")] = 1, -1
_CHUNK_BYTES = 1 << 20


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
