"""Size limits. The service reads each from a `PDR_*` setting of the same name."""

from pydantic import BaseModel, PositiveInt

GIB = 1024**3


class Limits(BaseModel, use_attribute_docstrings=True):
    max_upload_bytes: PositiveInt = 2 * GIB
    """The largest file or request body."""
    max_unpacked_bytes: PositiveInt = 4 * GIB
    """The largest archive, workbook or Parquet file once unpacked, and JSON once parsed, at 64
    bytes a value."""
    max_rows: PositiveInt = 5_000_000
    """The most rows of a trial."""
    max_columns: PositiveInt = 5_000
    """The most columns of a file, used or not."""
    max_cells: PositiveInt = 200_000_000
    """The most rows times columns, out to the furthest filled cell of a sheet."""
    max_levels: PositiveInt = 100
    """The most categories of one covariate."""
    max_arms: PositiveInt = 20
    """The most arms of a treatment."""
    max_terms: PositiveInt = 2_500
    """The most terms of a model before selection."""
    max_batch_rows: PositiveInt = 1_000_000
    """The most patients in a batch."""
    max_json_depth: PositiveInt = 16
    """The deepest nesting of JSON."""


DEFAULT_LIMITS = Limits()
