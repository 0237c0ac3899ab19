"""A file's bytes, whether in memory or on disk."""

import io
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

Source = bytes | Path

_CHUNK_BYTES = 1 << 18  # Small enough to stay in cache while it is searched several times.


def size_of(source: Source) -> int:
    return source.stat().st_size if isinstance(source, Path) else len(source)


def open_source(source: Source) -> BinaryIO:
    return source.open("rb") if isinstance(source, Path) else io.BytesIO(source)


def read_bytes(source: Source, most: int = -1) -> bytes:
    with open_source(source) as stream:
        return stream.read(most)


def chunks(source: Source, start: int = 0) -> Iterator[bytes]:
    with open_source(source) as stream:
        stream.seek(start)
        while chunk := stream.read(_CHUNK_BYTES):
            yield chunk
