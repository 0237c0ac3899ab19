"""Large uploads as files beside a SQLite database, which only one machine reads anyway.

In a table each byte would be written four times: to the log and the database, and then as zeros.
"""

import errno
import io
import os
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import IO

from models_store.errors import UnavailableError

PRIVATE = 0o600


def nameless_file(folder: Path | None = None) -> IO[bytes]:
    """No crash can leave it behind. One in the database's `folder` can be kept without a copy."""
    if folder and sys.platform == "linux":
        # `tempfile` adds O_EXCL, which forbids giving the file a name later.
        with suppress(OSError):
            return os.fdopen(os.open(folder, os.O_TMPFILE | os.O_RDWR, PRIVATE), "w+b")
    return tempfile.TemporaryFile()


def path_while_open(file: IO[bytes]) -> Path | None:
    """By which this user's processes can read a nameless file, if the system has such paths."""
    path = Path(f"/proc/{os.getpid()}/fd/{file.fileno()}")
    return path if path.exists() else None


@contextmanager
def needing_space() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT):
            raise
        detail = "The service's disk has no room for this upload. Free some, and try again."
        raise UnavailableError("disk_full", detail) from error


class UploadFiles:
    def __init__(self, database_file: Path) -> None:
        self.folder = database_file.parent
        self._prefix = f"{database_file.name}-upload-"

    def path(self, job_id: str) -> Path:
        return self.folder / f"{self._prefix}{job_id}"

    def keep(self, job_id: str, file: IO[bytes]) -> None:
        """When this returns, the file would outlast a power cut."""
        with needing_space():
            if not _link(file, self.path(job_id)):
                _copy(file, self.path(job_id))
            if sys.platform != "win32":
                with _opened(self.folder) as folder:
                    os.fsync(folder)

    def stored(self) -> dict[str, datetime]:
        """When each job's file last changed."""
        found = {}
        for path in self.folder.iterdir():
            if path.name.startswith(self._prefix):
                with suppress(FileNotFoundError):
                    changed = datetime.fromtimestamp(path.stat().st_ctime, UTC)
                    found[path.name.removeprefix(self._prefix)] = changed
        return found


def _link(file: IO[bytes], path: Path) -> bool:
    """Give a nameless file a name. False if it is on another disk, or the system cannot."""
    source = None if isinstance(file, io.BytesIO) else path_while_open(file)
    if source is None:
        return False
    _sync(file)
    try:
        # Only with a folder's descriptor does Python ask the system to follow `source`.
        with _opened(path.parent) as folder:
            os.link(source, path.name, dst_dir_fd=folder)
    except OSError:
        return False
    return True


def _copy(file: IO[bytes], path: Path) -> None:
    path.touch(PRIVATE)
    with path.open("wb") as copy:
        file.seek(0)
        shutil.copyfileobj(file, copy)
        _sync(copy)


def _sync(file: IO[bytes]) -> None:
    file.flush()
    os.fsync(file.fileno())


@contextmanager
def _opened(folder: Path) -> Iterator[int]:
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        yield descriptor
    finally:
        os.close(descriptor)
