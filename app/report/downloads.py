"""A table of the report as a CSV file, held in its own link, since the page runs no script."""

import base64
import re
from html.parser import HTMLParser

_NUMBER = re.compile(r"[−+]?(\d+|[1-9]\d{0,2}(,\d{3})+)(\.\d+)?(e[−+]?\d+)?")


def csv_address(table: str) -> str:
    """`table` is its HTML."""
    # Imported here so that a process that needs only the report's style never loads Arrow.
    import pyarrow as pa

    from service.scoring.batch.csv_writer import write_csv

    reader = _Cells()
    reader.feed(table)
    headers, *rows = ([_plain(cell) for cell in row] for row in reader.rows)
    filled = ([*row, *[""] * len(headers)] for row in rows)
    columns = [pa.array(own, pa.string()) for _, *own in zip(headers, *filled, strict=False)]
    # Excel takes a file for UTF-8 only after this mark.
    file = "\ufeff".encode() + write_csv(headers, columns)
    return f"data:text/csv;base64,{base64.b64encode(file).decode()}"


def _plain(cell: str) -> str:
    """A lone number is written so that a spreadsheet can read it."""
    text = " ".join(cell.split())
    return text.replace("−", "-").replace(",", "") if _NUMBER.fullmatch(text) else text


class _Cells(HTMLParser):
    def __init__(self) -> None:
        super().__init__()
        self.rows: list[list[str]] = []

    def handle_starttag(self, tag: str, attrs: object) -> None:
        if tag == "tr":
            self.rows.append([])
        elif tag in ("th", "td"):
            self.rows[-1].append("")

    def handle_data(self, data: str) -> None:
        if self.rows and self.rows[-1]:
            self.rows[-1][-1] += data
