"""Columns as numbers that are equal where the cells mean the same, for comparing rows."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from service.arrays import Array, Index
from service.tables import Table
from service.tables.cells import Cells
from service.tables.levels import text_keys
from service.values import USUAL_CODES

_LONGEST_ID = 64
_FIRST_BYTES = np.array([256**count - 1 for count in range(9)], np.uint64)
_MIXER = np.uint64(0x9E3779B97F4A7C15)  # 2^64 over the golden ratio, as in Fibonacci hashing.


def written(table: Table, name: str, field: str = "id") -> Cells:
    """Before `blank_means`: a blank in one of a patient's rows conflicts with nothing."""
    return table.content.cells(table.position(name, field=field))


def value_keys(table: Table, name: str, field: str = "covariates") -> Array:
    """NaN where missing. 68.2 and 68.20 are the same."""
    cells, missing = written(table, name, field), table.missing_codes(name)
    numbers = table.numbers(cells, missing)
    if (numbers.stray | numbers.ambiguous).any():
        return text_keys(cells, missing)
    return numbers.values


def label_numbers(table: Table, name: str, field: str = "id") -> Index:
    """Each row's label, numbered from 0, or -1. Ids 1.1 and 1.10 differ, and 99 is no code."""
    cells = written(table, name, field)
    keys = cells.numbers if cells.text is None else text_keys(cells, USUAL_CODES)
    return numbered(keys)


def surely_distinct(cells: Cells) -> bool:
    """True only if every row has a label of its own. Far quicker than numbering a million ids."""
    if cells.text is None:
        keys = cells.numbers
    elif cells.text.null_count or cells.text.type != pa.string():
        return False
    else:
        keys = np.concatenate([_hashes(part) for part in pa.chunked_array(cells.text).chunks])
    ordered = np.sort(keys)
    return bool((ordered[1:] > ordered[:-1]).all())


def numbered(keys: Array | Index) -> Index:
    """Equal keys get one number, from 0 in order of appearance. NaN gets -1."""
    encoded = pc.dictionary_encode(pa.array(keys + 0, from_pandas=True))
    return np.asarray(encoded.indices.fill_null(-1), dtype=np.intp)


def combined(groups: Index, labels: Index) -> Index:
    """The groups, split by the labels. A missing label is a label, and no group stays none."""
    return numbered(np.where(groups < 0, np.nan, groups * (labels.max() + 2.0) + labels))


def repeated_rows(groups: Index) -> int:
    """How many rows are not the first of their group."""
    sizes = np.bincount(groups[groups >= 0])
    return int(sizes.sum() - np.count_nonzero(sizes))


def _bytes(text: pa.Array) -> tuple[NDArray[np.int32], NDArray[np.uint8]]:
    """Where each text starts and the last one ends, and the bytes that they lie in."""
    _, offsets, data = text.buffers()
    ends = np.frombuffer(offsets, np.int32, len(text) + 1, 4 * text.offset)
    return ends, np.frombuffer(data or b"", np.uint8, ends[-1])


def _hashes(text: pa.Array) -> NDArray[np.uint64]:
    """Equal for texts that differ only in letter case, or in spaces at their ends."""
    ends, raw = _bytes(text)
    if raw.min(initial=127) <= ord(" "):
        ends, raw = _bytes(pc.utf8_trim_whitespace(text))
    lengths, hashes = np.diff(ends), np.zeros(len(text), np.uint64)
    if raw.max(initial=0) > 127 or (longest := lengths.max(initial=0)) > _LONGEST_ID:
        return hashes  # All alike, which shows nothing.
    # Setting this bit makes a letter lower case. A word of 8 bytes starts at every byte.
    padded = np.append(raw | 0x20, np.zeros(longest + 8, np.uint8))
    words = np.ndarray(len(padded) - 7, "<u8", padded.data, strides=(1,))
    for start in range(0, longest, 8):
        word = words[ends[:-1] + start] & _FIRST_BYTES[np.clip(lengths - start, 0, 8)]
        mixed = (hashes ^ word) * _MIXER
        hashes = np.where(lengths > start, mixed ^ (mixed >> 32), hashes)
    return hashes
