"""One table in a gzip or zip file."""

import gzip
import lzma
import zipfile
import zlib
from collections.abc import Callable
from dataclasses import replace
from pathlib import PurePosixPath
from typing import IO

from service.errors import InputError
from service.labels import label_key
from service.tables.content import Request
from service.tables.size import check_limit
from service.tables.source import Source, open_source, read_bytes
from service.wording import listed

_CHUNK_BYTES = 1 << 22
# Workbooks and other office documents are zip files too.
_DOCUMENT_PARTS = {"xl/workbook.xml", "[content_types].xml", "mimetype"}
_PAPERS = ("readme", "license", "licence", "thumbs")
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    lzma.LZMAError,
    OSError,
    EOFError,
    RuntimeError,
    ValueError,
)


def unpacked(source: Source, request: Request) -> tuple[Source, Request]:
    """The file inside an archive, or else the file itself. `sheet` is spent if it named it."""
    head = read_bytes(source, 4)
    try:
        if head.startswith(b"\x1f\x8b"):
            with open_source(source) as stream:

                def from_start() -> IO[bytes]:
                    stream.seek(0)
                    return gzip.open(stream)  # type: ignore[return-value]

                return _within_limit(from_start, request), request
        if head == b"PK\x03\x04":
            return _unzipped(source, request)
    except _DAMAGE:
        detail = (
            "The file begins like an archive or a workbook but cannot be read: it may be cut "
            "short, damaged or protected by a password. Save it again, or send it as CSV."
        )
        raise InputError.at("file", "corrupt_file", detail) from None
    return source, request


def _unzipped(source: Source, request: Request) -> tuple[Source, Request]:
    with open_source(source) as stream, zipfile.ZipFile(stream) as archive:
        if _DOCUMENT_PARTS & {name.lower() for name in archive.namelist()}:
            return source, request
        paths = {PurePosixPath(m.filename): m for m in archive.infolist() if not m.is_dir()}
        files = [p for p in paths if not any(s.startswith((".", "__MACOSX")) for s in p.parts)]
        files = [p for p in files if p.stem.lower() not in _PAPERS] or files
        asked = label_key(request.options.sheet or "")
        named = [p for p in files if asked in map(label_key, (str(p), p.name, p.stem))]
        if len(named) == 1 and len(files) > 1:
            options = request.options.model_copy(update={"sheet": None})
            files, request = named, replace(request, options=options)
        if len(files) != 1:
            held = listed([str(path) for path in files]) or "no file"
            detail = f"The zip file holds {held}. Send one table, or name one in `sheet`."
            raise InputError.at("sheet", "unsupported_format", detail)
        return _within_limit(lambda: archive.open(paths[files[0]]), request), request


def _within_limit(opened: Callable[[], IO[bytes]], request: Request) -> bytes:
    """Measured before it is kept, since the size that an archive states may be false."""
    size = 0
    with opened() as member:
        while chunk := member.read(_CHUNK_BYTES):
            check_limit(size := size + len(chunk), "max_unpacked_bytes", request.limits)
    with opened() as member:
        return member.read(size)
