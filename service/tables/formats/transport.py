"""SAS transport files, which may hold several data sets, called members."""

import re
from dataclasses import replace
from typing import Any

from service.errors import InputError
from service.labels import label_key
from service.tables.content import Content, Request
from service.tables.formats.statistical import BYTES_AS_THEY_ARE, StatisticalReader
from service.tables.header import matches
from service.tables.source import Source, read_bytes
from service.wording import listed, quoted

_RECORD_BYTES = 80
_MEMBER = re.compile(rb"HEADER RECORD\*{7}MEMB(?:ER|V8)  HEADER RECORD!{7}")
_read_member = StatisticalReader("read_xport", "sas")


def read_transport(source: Source, request: Request) -> Content:
    data = read_bytes(source)
    # The format has no row count, so only this shows that a file was cut short.
    if len(data) % _RECORD_BYTES:
        raise ValueError("A transport file is made of 80-byte records.")
    starts = [m.start() for m in _MEMBER.finditer(data) if not m.start() % _RECORD_BYTES]
    if len(starts) == 1 and request.options.sheet is None:
        return _read_member(data, request)
    # The library reads one member only, so each is given the file's own header.
    ends = [*starts[1:], len(data)]
    members = [data[: starts[0]] + data[a:b] for a, b in zip(starts, ends, strict=True)]
    described = [_read_member.metadata(member, encoding=BYTES_AS_THEY_ARE) for member in members]
    names = [meta.table_name or "" for meta in described]
    chosen = _chosen(described, names, request)
    sheets = [names.pop(chosen), *names]
    return replace(_read_member(members[chosen], request), sheets=sheets)


def _chosen(described: list[Any], names: list[str], request: Request) -> int:
    """The member that `sheet` names, or else the first with the most of the wanted columns."""
    if (asked := request.options.sheet) is None:
        found = [matches(meta.column_names, request.wanted_keys) for meta in described]
        return found.index(max(found))
    if label_key(asked) not in (keys := list(map(label_key, names))):
        detail = f"The transport file has no member {quoted(asked)}. It has {listed(names)}."
        raise InputError.at("sheet", "sheet_not_found", detail)
    return keys.index(label_key(asked))
