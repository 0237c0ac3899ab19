import pytest

from service.tables.formats import detection


@pytest.fixture(scope="module")
def in_process():
    """Saves starting a process for each of many sound files. `test_isolation` starts real ones."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(detection, "isolated", lambda read, _, source, request: read(source, request))
        yield
