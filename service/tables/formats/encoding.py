"""Turning a text file in any encoding into UTF-8."""

import codecs
import re
from collections.abc import Iterator

import charset_normalizer

from service.errors import InputError
from service.labels import label_key
from service.tables.content import Request
from service.tables.size import check_limit
from service.tables.source import Source, chunks, read_bytes
from service.wording import quoted

_MARKS = {
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# The commonest first: it wins where the bytes fit several equally well.
_CODE_PAGES = [
    *("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp874"),
    *("cp932", "gb18030", "cp949", "cp950", "mac_roman", "cp850", "iso8859_2", "koi8_r", "cp866"),
]
_SAMPLE_BYTES = 1 << 16
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x19]")


def as_utf8(source: Source, request: Request) -> tuple[Source, str | None]:
    """The text in UTF-8, and the code page if that had to be guessed."""
    head = read_bytes(source, _SAMPLE_BYTES)
    marked = next((name for mark, name in _MARKS.items() if head.startswith(mark)), None)
    encoding = marked or named_encoding(request.options.encoding) or _unmarked_utf16(head)
    if encoding is None and len(_CONTROL.findall(head)) > len(head) / 50:
        detail = (
            "The file is not a table in a known format. "
            "Send CSV, Excel, Parquet, JSON, SPSS, Stata or SAS."
        )
        raise InputError.at("file", "unsupported_format", detail)
    if encoding in (None, "utf-8") and _is_utf8(source):
        return source, None
    guessed = None if encoding else guess_code_page(_foreign_fields(source), request)
    parts, size = [], 0
    for text in _decoded(source, encoding or guessed or "utf-8"):
        parts.append(text.encode(errors="replace"))
        check_limit(size := size + len(parts[-1]), "max_unpacked_bytes", request.limits)
    return b"".join(parts), guessed


def named_encoding(encoding: str | None) -> str | None:
    if encoding is None:
        return None
    try:
        "a".encode(encoding)  # Refuses the codecs that are not text encodings, such as zlib.
        return codecs.lookup(encoding).name
    except (LookupError, ValueError):
        detail = f"{quoted(encoding)} is not a text encoding. Give one such as utf-8 or cp1252."
        raise InputError.at("encoding", "unknown_encoding", detail) from None


def _unmarked_utf16(head: bytes) -> str | None:
    """Digits and separators are ASCII, so UTF-16 has a zero in many of every other byte."""
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > max(len(head) / 8, 10 * min(even, odd)):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _is_utf8(source: Source) -> bool:
    if all(chunk.isascii() for chunk in chunks(source)):
        return True
    try:
        for _ in codecs.iterdecode(chunks(source), "utf-8"):
            pass
    except UnicodeError:
        return False
    return True


def _decoded(source: Source, encoding: str) -> Iterator[str]:
    line = 1
    try:
        for text in codecs.iterdecode(chunks(source), encoding):
            line += text.count("\n")
            yield text
    except UnicodeError as error:
        if isinstance(error, UnicodeDecodeError):
            line += error.object[: error.start].count(b"\n")
        detail = (
            f"Line {line} is not {encoding} text. Set `encoding` to the file's own, "
            "or save the file as UTF-8."
        )
        raise InputError.at("encoding", "undecodable_text", detail, line) from None


def guess_code_page(fields: list[bytes], request: Request) -> str:
    """From the pieces of a file's text that are not ASCII."""
    if _mostly_utf8(fields):
        return "utf-8"  # Two encodings in one file: decoding names the line.
    sample = b" ".join(fields)
    possible = [page for page in _CODE_PAGES if _decodes(sample, page)]
    if names := [key for key in request.wanted_keys if not key.isascii()]:
        for page in possible:
            text = label_key(sample.decode(page, errors="replace"))
            if all(name in text for name in names):
                return page
    if "cp1252" in possible and _looks_western(sample.decode("cp1252")):
        return "cp1252"
    best = charset_normalizer.from_bytes(sample, cp_isolation=possible).best()
    return best.encoding if best else possible[0]


def _foreign_fields(source: Source) -> list[bytes]:
    """The distinct fields that are not ASCII. The rest of a table says nothing of its encoding."""
    fields: dict[bytes, None] = {}
    for chunk in chunks(source):
        for line in () if chunk.isascii() else chunk.splitlines():
            if not line.isascii():
                cells = re.split(rb"[,;\t]", line)
                fields.update((cell, None) for cell in cells if not cell.isascii())
            if len(fields) > 2000:
                return list(fields)
    return list(fields)


def _mostly_utf8(fields: list[bytes]) -> bool:
    return 2 * sum(_decodes(field, "utf-8") for field in fields) >= len(fields)


def _looks_western(text: str) -> bool:
    """Other scripts read as cp1252 give long runs of accents, or signs inside words."""
    return not re.search(
        r"[^\x00-\x7f]{4}|[A-Za-z][¡-¬®-³¶-¿ƒ†‡ˆ‰‹›˜™][A-Za-z]|[a-z][À-ÞŠŽŸ]", text
    )


def _decodes(data: bytes, encoding: str) -> bool:
    try:
        data.decode(encoding)
    except UnicodeError:
        return False
    return True
