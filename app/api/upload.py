"""Holding a body as it arrives: in memory if small, and otherwise in a file with no name."""

import asyncio
import io
import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import IO, NamedTuple

from starlette.concurrency import run_in_threadpool

from app.processes import CHUNK_BYTES
from models_store.upload_files import nameless_file, needing_space
from service.errors import ServiceError

# Gathered before each write, because the hand-over to a thread costs more than a small write.
WRITE_BYTES = 4 * CHUNK_BYTES


class Folder(NamedTuple):
    """Where the store would keep an upload, and whether it will wait for the disk to have it."""

    path: Path
    durable: bool


class Upload:
    def __init__(self, folder: Folder | None = None) -> None:
        self.size = 0
        self._folder = folder
        # One buffer fills while a thread writes the other. Both are reused, since taking new
        # memory from the system costs more than filling it.
        self._filling, self._spare = io.BytesIO(), io.BytesIO()
        self._writing: asyncio.Task[None] | None = None
        self.file: IO[bytes] = self._filling

    def add(self, piece: bytes) -> None:
        self.size += self._filling.write(piece)

    async def drain(self) -> None:
        """Call between pieces, so that few are held in memory."""
        if self._filling.tell() > WRITE_BYTES:
            await self._start_writing()

    async def finish(self) -> None:
        if self.size > WRITE_BYTES:
            await self._start_writing()
            await self._written()

    async def close(self) -> None:
        if self._writing:
            with suppress(OSError, ServiceError):  # Nothing is left to tell.
                await self._written()
            # Freeing a large file's blocks takes up to a second.
            await run_in_threadpool(self.file.close)

    def chunks(self) -> Iterator[bytes]:
        self.file.seek(0)
        return iter(lambda: self.file.read(CHUNK_BYTES), b"")

    def read(self) -> bytes:
        return b"".join(self.chunks())

    async def _start_writing(self) -> None:
        await self._written()
        full, self._filling, self._spare = self._filling, self._spare, self._filling
        self._writing = asyncio.create_task(run_in_threadpool(self._write, full))

    async def _written(self) -> None:
        if self._writing:
            await self._writing

    def _write(self, full: io.BytesIO) -> None:
        with needing_space():
            if self.file is full:
                self.file = nameless_file(self._folder.path if self._folder else None)
            start = self.file.tell()
            self.file.write(full.getbuffer()[: full.tell()])
            self.file.flush()
        full.seek(0)
        if self._folder and self._folder.durable and sys.platform == "linux":
            # Linux takes this as a cue to start writing to the disk, and keeps pages that are not
            # yet there. The disk then works while the rest arrives, and not only afterwards.
            os.posix_fadvise(self.file.fileno(), start, 0, os.POSIX_FADV_DONTNEED)
