"""Telling a file's format from its first bytes, whatever it is called."""

import re
from dataclasses import replace

from service.errors import InputError
from service.tables.content import Content, Request
from service.tables.formats.delimited import read_delimited
from service.tables.formats.encoding import as_utf8
from service.tables.formats.excel import read_workbook, read_xlsx
from service.tables.formats.isolation import Reader, isolated
from service.tables.formats.json_files import read_json
from service.tables.formats.parquet import read_parquet
from service.tables.formats.statistical import read_portable, read_sas, read_spss, read_stata
from service.tables.formats.transport import read_transport
from service.tables.source import Source, read_bytes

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
