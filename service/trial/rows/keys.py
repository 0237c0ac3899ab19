"""Columns as numbers that are equal where the cells mean the same, for comparing rows."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from service.arrays import Array, Index
from service.tables import Table
from service.tables.cells import Cells
from service.values import USUAL_CODES, MissingCodes


def written(table: Table, name: str, field: str = "id") -> Cells:
    """Before `blank_means`: a blank in one of a patient's rows conflicts with nothing."""
    return table.content.cells(table.position(name, field=field))


def value_keys(table: Table, name: str, field: str = "covariates") -> Array:
    """NaN where missing. 68.2 and 68.20 are the same."""
    cells, missing = written(table, name, field), table.missing_codes(name)
    numbers = table.numbers(cells, missing)
    if (numbers.stray | numbers.ambiguous).any():
        return _text_keys(cells, missing)
    return numbers.values


def label_numbers(table: Table, name: str, field: str = "id") -> Index:
    """Each row's label, numbered from 0, or -1. Ids 1.1 and 1.10 differ, and 99 is no code."""
    cells = written(table, name, field)
    keys = cells.numbers if cells.text is None else _text_keys(cells, USUAL_CODES)
    return numbered(keys)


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


def _text_keys(cells: Cells, missing: MissingCodes) -> Array:
    encoded = pa.chunked_array(pc.dictionary_encode(cells.as_text())).combine_chunks()
    tidy = pc.utf8_lower(pc.utf8_trim_whitespace(encoded.dictionary))
    keys = np.asarray(pc.dictionary_encode(tidy).indices, dtype=np.float64)
    keys[np.asarray(pc.is_in(tidy, pa.array(sorted(missing.keys))))] = np.nan
    return np.append(keys, np.nan).take(np.asarray(encoded.indices.fill_null(-1), np.intp))
