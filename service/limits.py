"""Size limits. The service reads each from a `PDR_*` setting of the same name."""

from pydantic import BaseModel, PositiveInt

GIB = 1024**3


class Limits(BaseModel):
    max_upload_bytes: PositiveInt = 2 * GIB
    max_unpacked_bytes: PositiveInt = 4 * GIB
    max_rows: PositiveInt = 5_000_000
    max_columns: PositiveInt = 5_000
    max_cells: PositiveInt = 200_000_000
    max_levels: PositiveInt = 100
    max_arms: PositiveInt = 20
    max_terms: PositiveInt = 2_500
    max_batch_rows: PositiveInt = 1_000_000
    max_json_depth: PositiveInt = 16


DEFAULT_LIMITS = Limits()
