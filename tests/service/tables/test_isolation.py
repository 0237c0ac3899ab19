"""Binary formats through a real child process."""

import ctypes

import pytest

from service.errors import InputError, LimitError
from service.limits import DEFAULT_LIMITS, Limits
from service.spec import ReadOptions
from service.tables import read_table
from service.tables.content import Request
from service.tables.formats.isolation import isolated
from tests.service.tables import writers
from tests.service.tables.writers import values

COLUMNS = {"arm": ["web", "coach"], "y": [1.5, None]}
SAS_SIGNATURE = bytes(12) + b"\xc2\xea\x81\x60"


class CrashOnLoad:
    """Unpickled, it reads address zero, as a native reader may on a damaged file."""

    def __reduce__(self):
        return ctypes.string_at, (0,)


def test_columns_and_errors_come_back():
    data = writers.spss(COLUMNS)
    table = read_table(data, wanted=["y", "arm"])
    assert {name: values(table, name) for name in COLUMNS} == COLUMNS
    with pytest.raises(LimitError, match="PDR_MAX_ROWS"):
        read_table(data, limits=Limits(max_rows=1))


@pytest.mark.parametrize("name", writers.BINARY_FORMATS)
def test_a_file_cut_short_is_refused(name):
    data = writers.BINARY_FORMATS[name](COLUMNS)
    with pytest.raises(InputError, match="cut short"):
        read_table(data[: len(data) * 2 // 3 | 1])


def test_a_sas_file_is_known_by_its_signature():
    with pytest.raises(InputError, match="like a SAS file"):
        read_table(SAS_SIGNATURE + bytes(2000))


def test_a_crash_does_not_reach_the_caller():
    with pytest.raises(InputError) as caught:
        isolated(CrashOnLoad(), "SPSS", b"", Request(ReadOptions(), DEFAULT_LIMITS))
    assert caught.value.code == "corrupt_file"
