import errno
import os
import stat
import sys
from datetime import timedelta
from pathlib import Path

import pytest

from models_store import upload_files
from models_store.errors import UnavailableError
from models_store.jobs import Submission
from models_store.upload_files import nameless_file
from models_store.uploads import CHUNK_BYTES
from service.tables.source import read_bytes

LARGE = b"patient-4711,22\n" * (CHUNK_BYTES // 15)


def add(store, job_id, *, folder=None, queued=True, durable=True):
    with nameless_file(folder) as file:
        file.write(LARGE)
        store.uploads.add(job_id, file, durable=durable)
        inode = os.fstat(file.fileno()).st_ino
    if queued:
        store.jobs.create(Submission(job_id, "ann", None, "", "{}", len(LARGE)), 9, id)
    return inode


def stored(store, job_id):
    with store.uploads.opened(job_id, len(LARGE)) as upload:
        return read_bytes(upload)


@pytest.mark.parametrize("end", ["succeed", "fail", "cancel"])
@pytest.mark.parametrize("durable", [True, False])
def test_a_large_upload_is_kept_whole_until_its_job_ends(store, tmp_path, end, durable):
    add(store, "job", durable=durable)
    assert stored(store, "job") == LARGE
    arguments = {"succeed": [lambda connection: "result"], "fail": [{}], "cancel": []}[end]
    getattr(store.jobs, end)("job", *arguments)
    assert stored(store, "job") == b""
    assert not any(b"patient-4711" in path.read_bytes() for path in tmp_path.iterdir())


@pytest.mark.skipif(sys.platform != "linux", reason="Only Linux can name a nameless file.")
@pytest.mark.parametrize("in_place", [True, False])
def test_sqlite_keeps_a_private_file_and_copies_only_if_it_must(open_store, sqlite_url, in_place):
    store = open_store(sqlite_url)
    inode = add(store, "job", folder=store.uploads.folder if in_place else None)
    with store.uploads.opened("job", len(LARGE)) as path:
        assert isinstance(path, Path)
        assert stat.S_IMODE(path.stat().st_mode) == 0o600
        assert (path.stat().st_ino == inode, path.read_bytes()) == (in_place, LARGE)


def test_a_large_upload_with_no_job_is_an_orphan_once_it_is_idle(store):
    add(store, "job")
    add(store, "orphan", queued=False, durable=False)
    store.uploads.discard_orphans(timedelta(hours=1))
    assert stored(store, "orphan") == LARGE
    store.uploads.discard_orphans(timedelta(0))
    assert (stored(store, "orphan"), stored(store, "job")) == (b"", LARGE)


def test_only_a_durable_upload_is_trusted_after_a_restart(
    open_store, sqlite_url, tmp_path, monkeypatch
):
    store, boot = open_store(sqlite_url), tmp_path / "boot"
    monkeypatch.setattr(upload_files, "BOOT_ID", boot)
    add(store, "with-no-boot-id", durable=False)
    boot.write_text("first")
    add(store, "durable")
    add(store, "fleeting", durable=False)
    boot.write_text("second")
    jobs = ("with-no-boot-id", "durable", "fleeting")
    assert [stored(store, job) == LARGE for job in jobs] == [True, True, False]
    store.jobs.fail("fleeting", {})
    assert not list(tmp_path.glob("*fleeting*"))


def test_a_full_disk_is_named(open_store, sqlite_url, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    store = open_store(sqlite_url)
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(UnavailableError, match="no room"):
        add(store, "job")
