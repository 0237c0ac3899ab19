"""A column as its file holds it, before anything is assumed about what it means."""

import datetime
import json
import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from decimal import Decimal
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from service.labels import label_text
from service.values import plain_number

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]
Codes = NDArray[np.int32]
Indices = NDArray[np.intp]

# Longer whole numbers are ids, and two of them could round to the same float.
LARGEST_EXACT = 2**53


@dataclass(frozen=True)
class Cells:
    """Each cell is a stored number, a piece of text, or empty."""

    numbers: Floats
    """NaN where the cell is text or empty."""
    text: pa.Array | pa.ChunkedArray | None = None
    """Null where the cell is a number or empty; None if all are."""
    labels: Mapping[float | str, str] = field(default_factory=dict)
    """The value labels of an SPSS or Stata file."""
    nested: bool = False
    """Whether some text stands for a list or an object."""
    coded: bool = False
    """Whether the file says that these are categories, as pandas and Parquet can."""
    unit: str | None = None
    """The unit that a stored duration was given in."""
    row_numbers: Indices | None = None
    """Where the cells stood, if a patient's columns come from different rows of the file."""

    def __len__(self) -> int:
        return len(self.numbers)

    def entry(self, index: int) -> str:
        """One cell as it was written."""
        number = float(self.numbers[index])
        if not math.isnan(number):
            return label_text(number)
        return "" if self.text is None else self.text[int(index)].as_py() or ""

    def take(self, rows: Indices, absent: str | None = None) -> "Cells":
        """The cells of these rows. Row -1 gives the text `absent`, or else an empty cell."""
        gaps = rows < 0
        if not gaps.any():
            text = None if self.text is None else self.text.take(rows)
            return replace(self, numbers=self.numbers[rows], text=text)
        text = None if self.text is None else self.text.take(pa.array(rows, mask=gaps))
        taken = replace(self, numbers=np.append(self.numbers, np.nan)[rows], text=text)
        return taken if absent is None else taken.with_entry(gaps, absent)

    def as_text(self) -> pa.Array | pa.ChunkedArray:
        """Every cell as it was written, and null where empty."""
        numbers = self.numbers
        empty = np.isnan(numbers)
        if self.text is not None and empty.all():
            return self.text
        # Arrow would write a long whole number, such as a record number, with an exponent.
        whole = (np.abs(numbers) < LARGEST_EXACT) & (numbers == np.trunc(numbers))
        text = pc.coalesce(
            pa.array(np.where(whole, numbers, 0).astype(np.int64), mask=~whole).cast(pa.string()),
            pa.array(numbers, mask=empty | whole).cast(pa.string()),
        )
        return text if self.text is None else pc.coalesce(text, self.text)

    def blank(self) -> Mask:
        empty = np.isnan(self.numbers)
        if self.text is None:
            return empty
        lengths = pc.binary_length(pc.utf8_trim_whitespace(self.text)).fill_null(0)
        empty &= np.asarray(lengths) == 0
        return empty

    def with_entry(self, rows: Mask, entry: str) -> "Cells":
        """With `entry` in these rows, which hold no number."""
        number = plain_number(entry)
        if number is not None and label_text(number) == entry:
            text = None if self.text is None else pc.if_else(rows, None, self.text)
            return replace(self, numbers=np.where(rows, number, self.numbers), text=text)
        others = pa.nulls(len(self), pa.string()) if self.text is None else self.text
        return replace(self, text=pc.if_else(rows, entry, others))

    def distinct_text(self) -> tuple[pa.Array, Codes]:
        """The distinct pieces of text, and each cell's index into them or -1."""
        if self.text is None:
            return pa.array([], pa.string()), np.full(len(self), -1, np.int32)
        encoded = pc.dictionary_encode(self.text)
        if isinstance(encoded, pa.ChunkedArray):
            encoded = encoded.combine_chunks()
        return encoded.dictionary, encoded.indices.fill_null(-1).to_numpy()


def no_numbers(length: int) -> Floats:
    """All NaN, in no memory."""
    return np.broadcast_to(np.nan, length)


def from_text(text: pa.Array | pa.ChunkedArray) -> Cells:
    return Cells(no_numbers(len(text)), text)


def from_seconds(seconds: Floats) -> Cells:
    """A duration has the same unit in every format, so that a model of one scores another."""
    return Cells(seconds / 3600, unit="hours")


def from_values(values: Sequence[Any]) -> Cells:
    """From Python objects, as JSON and spreadsheets give them."""
    types = set(map(type, values)) - {type(None)}
    if types and all(issubclass(kind, datetime.timedelta) for kind in types):
        return from_seconds(np.array([np.nan if v is None else v.total_seconds() for v in values]))
    try:
        if types <= {int, float}:
            numbers = np.array(values, dtype=np.float64)
            if int not in types or not (np.abs(numbers) >= LARGEST_EXACT).any():
                return Cells(numbers)
        elif types in ({str}, {bool}):
            return from_text(pa.array(values).cast(pa.string()))
    except (OverflowError, UnicodeError):
        pass  # Taken one at a time below, these become text.
    plain = [_plain(value) for value in values]
    return Cells(
        np.array([v if isinstance(v, float) else np.nan for v in plain], dtype=np.float64),
        pa.array([v if isinstance(v, str) else None for v in plain], pa.string()),
        nested=any(issubclass(kind, list | tuple | dict | np.ndarray) for kind in types),
    )


def from_arrow(array: pa.Array | pa.ChunkedArray, source: pa.Field | None = None) -> Cells:
    """`source` is the array's field in a table, which may say more than its type does."""
    kind = array.type
    if pa.types.is_dictionary(kind):
        if pa.types.is_string_view(kind.value_type):  # As polars has it. Arrow cannot decode that.
            array = array.cast(kind := pa.dictionary(pa.int64(), pa.string()))
        return replace(from_arrow(array.cast(kind.value_type)), coded=True)
    if frequency := _period_frequency(kind, source):
        return from_arrow(_period_starts(array.cast(pa.int64()), frequency))
    if pa.types.is_float32(kind) or pa.types.is_decimal(kind):
        # By way of its shortest spelling, so that 0.1 stays 0.1.
        return from_arrow(array.cast(pa.string()).cast(pa.float64()))
    if pa.types.is_floating(kind) or pa.types.is_integer(kind) or pa.types.is_null(kind):
        numbers = array.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
        if not pa.types.is_integer(kind) or not (np.abs(numbers) >= LARGEST_EXACT).any():
            return Cells(numbers)
    if pa.types.is_duration(kind):
        return from_seconds(array.to_numpy(zero_copy_only=False) / np.timedelta64(1, "s"))
    with suppress(pa.ArrowException):
        return from_text(array.cast(pa.string()))
    return from_values(array.to_pylist())


def _period_frequency(kind: pa.DataType, source: pa.Field | None) -> str | None:
    """Arrow knows pandas' periods as a type only once pandas has written or read one."""
    if getattr(kind, "extension_name", None) == "pandas.period":
        return str(kind.freq)
    notes = (source and source.metadata) or {}
    if notes.get(b"ARROW:extension:name") == b"pandas.period":
        return str(json.loads(notes[b"ARROW:extension:metadata"])["freq"])
    return None


def _period_starts(ordinals: pa.Array | pa.ChunkedArray, frequency: str) -> pa.Array:
    import pandas as pd

    periods = pd.PeriodIndex.from_ordinals(np.asarray(ordinals.fill_null(0)), freq=frequency)
    starts = pa.array(periods.to_timestamp()).cast(pa.timestamp("s"), safe=False)
    return pc.if_else(ordinals.is_valid(), starts, None)


def encodable(value: object) -> str:
    """JSON can spell half of a surrogate pair, which UTF-8 cannot."""
    return str(value).encode(errors="replace").decode()


def _plain(value: Any) -> float | str | None:
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or isinstance(value, float):
        return value
    if isinstance(value, bool):
        return label_text(value)
    if isinstance(value, int | Decimal) and -LARGEST_EXACT < value < LARGEST_EXACT:
        return float(value)
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    return encodable(json.dumps(value, default=str) if isinstance(value, list | dict) else value)
