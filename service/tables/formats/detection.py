"""Telling a file's format from its first bytes, whatever it is called, and unpacking it."""

import gzip
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable
from dataclasses import replace
from pathlib import PurePosixPath
from typing import IO

from service.errors import InputError
from service.labels import label_key
from service.tables.content import Content, Request
from service.tables.formats.delimited import read_delimited
from service.tables.formats.encoding import as_utf8
from service.tables.formats.excel import read_workbook, read_xlsx
from service.tables.formats.isolation import Reader, isolated
from service.tables.formats.json_files import read_json
from service.tables.formats.parquet import read_parquet
from service.tables.formats.statistical import (
    read_portable,
    read_sas,
    read_spss,
    read_stata,
    read_transport,
)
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

_BINARY: dict[bytes, tuple[Reader, str]] = {
    rb"PK\x03\x04": (read_xlsx, "an Excel workbook"),
    rb"\xd0\xcf\x11\xe0": (read_workbook, "an Excel workbook"),
    rb"PAR1[\x00-\x08\x0e-\x1f]": (read_parquet, "Parquet"),
    rb"\$FL[23]@": (read_spss, "an SPSS file"),
    rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01\x00": (read_stata, "a Stata file"),
    rb"\x00{12}\xc2\xea\x81\x60": (read_sas, "a SAS file"),
    rb"HEADER RECORD\*{7}LIB": (read_transport, "a SAS transport file"),
    rb"(?s).{400,480}SPSSPORT[A-Z][0-9]": (read_portable, "an SPSS portable file"),
}
_REFUSED = {
    rb"\x1f\x8b": "compressed twice",
    rb"(?s).{257}ustar[\x00 ]": "a tar archive",
    rb"BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd|7z\xbc": "compressed, and not as gzip or zip",
    rb"%PDF-": "a PDF",
    rb"(?i)(?:\xef\xbb\xbf)?\s*<(?:\?xml|!doctype|html|table)": "HTML or XML",
}
# Not every bracket: a CSV header may begin "[mg] dose". After a comment or a code fence it is
# still meant as JSON, and should be refused as that.
_JSON = re.compile(rb'(?:\xef\xbb\xbf)?(?:(?://|```).*\n)?\s*(?:\{\s*["}]|\[\s*(?:[\[{"\]]|$))')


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


def read_content(source: Source, request: Request) -> Content:
    head = read_bytes(source, 512)
    for signature, (native, format_name) in _BINARY.items():
        if re.match(signature, head):
            return isolated(native, format_name, source, request)
    for signature, what in _REFUSED.items():
        if re.match(signature, head):
            detail = f"The file is {what}. Send the table itself, as CSV or Excel."
            raise InputError.at("file", "unsupported_format", detail)
    text, guessed = as_utf8(source, request)
    reader = read_json if _JSON.match(read_bytes(text, 4096)) else read_delimited
    return replace(reader(text, request), guessed_encoding=guessed)
