import asyncio
import errno
import random

import pytest

from app.api import upload as uploads
from app.api.upload import WRITE_BYTES, Folder, Upload
from models_store.errors import UnavailableError


async def received(data, folder=None):
    upload, cuts = Upload(folder), random.Random(0)
    try:
        while upload.size < len(data):
            upload.add(data[upload.size : upload.size + cuts.randrange(1, 2**20)])
            await upload.drain()
        await upload.finish()
        return upload.read()
    finally:
        await upload.close()


@pytest.mark.parametrize("size", [0, 9, WRITE_BYTES, WRITE_BYTES + 1, 5 * WRITE_BYTES + 9])
def test_an_upload_holds_exactly_what_was_sent(size, tmp_path):
    data = random.Random(size).randbytes(size)
    assert asyncio.run(received(data, Folder(tmp_path, durable=True))) == data
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("size", [WRITE_BYTES + 1, 3 * WRITE_BYTES])
def test_a_write_that_fails_in_the_background_fails_the_upload(size, monkeypatch):
    def full(folder):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(uploads, "nameless_file", full)
    with pytest.raises(UnavailableError, match="no room"):
        asyncio.run(received(bytes(size)))
