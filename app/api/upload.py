"""Holding a body as it arrives: in memory if small, and otherwise in a file with no name."""

import io
import os
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import IO

from starlette.concurrency import run_in_threadpool

from app.processes import CHUNK_BYTES
from models_store.upload_files import nameless_file, needing_space

# Gathered before each write, because the hand-over to a thread costs more than a small write.
WRITE_BYTES = 4 * CHUNK_BYTES


class Upload:
    def __init__(self, folder: Path | None = None) -> None:
        """`folder` is where the store would keep it."""
        self.file: IO[bytes] = io.BytesIO()
        self.size = 0
        self._folder = folder
        self._pieces: list[bytes] = []
        self._written = 0

    def add(self, piece: bytes) -> None:
        self._pieces.append(piece)
        self.size += len(piece)

    async def drain(self) -> None:
        """Call between pieces, so that few are held in memory."""
        if self.size - self._written > WRITE_BYTES:
            await run_in_threadpool(self._write)

    async def finish(self) -> None:
        if self.size > WRITE_BYTES:
            await run_in_threadpool(self._write)
        else:
            self.file.writelines(self._pieces)
            self._pieces.clear()

    async def close(self) -> None:
        if self._written:  # Freeing a large file's blocks takes up to a second.
            await run_in_threadpool(self.file.close)

    def chunks(self) -> Iterator[bytes]:
        self.file.seek(0)
        return iter(lambda: self.file.read(CHUNK_BYTES), b"")

    def read(self) -> bytes:
        return b"".join(self.chunks())

    def _write(self) -> None:
        with needing_space():
            if not self._written:
                self.file = nameless_file(self._folder)
            start, self._written = self._written, self.size
            self.file.write(b"".join(self._pieces))
            self.file.flush()
        self._pieces.clear()
        if self._folder and sys.platform == "linux":
            # Linux takes this as a cue to start writing to the disk, and keeps pages that are not
            # yet there. The disk then works while the rest arrives, and not only afterwards.
            os.posix_fadvise(self.file.fileno(), start, 0, os.POSIX_FADV_DONTNEED)
