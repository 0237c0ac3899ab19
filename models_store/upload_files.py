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
# Linux gives itself a new id each time it starts.
BOOT_ID = Path("/proc/sys/kernel/random/boot_id")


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

    def find(self, job_id: str) -> Path | None:
        paths = (self._path(job_id, boot) for boot in ("", _boot_id()))
        return next(filter(Path.exists, paths), None)

    def keep(self, job_id: str, file: IO[bytes], *, durable: bool) -> None:
        """A durable file would outlast a power cut once this returns. Another saves that wait.

        A power cut may leave holes in the other kind. So its name holds the id of this boot, and
        it is not found after the next.
        """
        boot = "" if durable else _boot_id()
        path = self._path(job_id, boot)
        with needing_space():
            file.flush()
            if not _link(file, path):
                _copy(file, path)
            if not boot:
                _sync(path)

    def discard(self, job_id: str) -> None:
        for owner, path in self._all():
            if owner == job_id:
                path.unlink()

    def stored(self) -> dict[str, datetime]:
        """When each job's file last changed."""
        found = {}
        for job_id, path in self._all():
            with suppress(FileNotFoundError):
                found[job_id] = datetime.fromtimestamp(path.stat().st_ctime, UTC)
        return found

    def _path(self, job_id: str, boot: str) -> Path:
        return self.folder / f"{self._prefix}{job_id}{'.' if boot else ''}{boot}"

    def _all(self) -> Iterator[tuple[str, Path]]:
        for path in self.folder.iterdir():
            if path.name.startswith(self._prefix):
                yield path.name.removeprefix(self._prefix).partition(".")[0], path


def _boot_id() -> str:
    """Empty where the system has none."""
    with suppress(OSError):
        return BOOT_ID.read_text(encoding="ascii").strip()
    return ""


def _link(file: IO[bytes], path: Path) -> bool:
    """Give a nameless file a name. False if it is on another disk, or the system cannot."""
    source = None if isinstance(file, io.BytesIO) else path_while_open(file)
    if source is None:
        return False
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


def _sync(path: Path) -> None:
    """The file's bytes, and then its name."""
    with path.open("r+b") as file:
        os.fsync(file.fileno())
    if sys.platform != "win32":
        with _opened(path.parent) as folder:
            os.fsync(folder)


@contextmanager
def _opened(folder: Path) -> Iterator[int]:
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        yield descriptor
    finally:
        os.close(descriptor)
