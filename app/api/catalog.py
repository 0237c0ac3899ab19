"""Keys, references, bindings and scorers in memory, so that a recommendation costs no query.

A process trusts its copy for one short lease from the moment it last asked whether anything had
changed, and whoever changes something waits out one lease before saying so. After an answer,
therefore, every process on every machine sees the change. While the database is away or slow,
the last copy stays in use.
"""

import asyncio
import time
from collections import OrderedDict
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

from starlette.concurrency import run_in_threadpool

from app.logs import log_exception, log_reachable
from models_store.bindings import binding_not_found
from models_store.directory import Directory, Entry
from models_store.errors import NotFoundError, UnavailableError, database_unavailable
from models_store.keys import Key
from models_store.store import Store
from service.ehr import Binding
from service.model import Model
from service.model.document import model_from_json
from service.scoring import Scorer

LEASE_SECONDS = 0.025
IDLE_SECONDS = 0.5
PATIENCE_SECONDS = 2
MAX_LOADED = 256


@dataclass(frozen=True)
class Snapshot:
    revision: int
    directory: Directory
    keys: dict[str, Key]
    """By digest, revoked ones too."""
    bindings: dict[str, Binding]


@dataclass(frozen=True)
class Loaded:
    document: str
    model: Model
    scorer: Scorer

    @classmethod
    def parse(cls, document: str) -> "Loaded":
        model = model_from_json(document)
        return cls(document, model, Scorer(model))


async def settle() -> None:
    """Wait until no process can be trusting a copy from before now."""
    await asyncio.sleep(LEASE_SECONDS)


class Catalog:
    def __init__(self, store: Store) -> None:
        self._store = store
        self.snapshot = self._read(None)
        self.reachable = True
        self._asked_at = time.monotonic()
        self._check: asyncio.Task[None] | None = None
        self._answered = asyncio.Event()
        # Its own thread, so that uploads filling the shared pool cannot hold it up.
        self._thread = ThreadPoolExecutor(max_workers=1)
        self._renewal = self._thread.submit(self._renew)
        self._loaded: OrderedDict[str, Loaded] = OrderedDict()

    async def refresh(self) -> None:
        """Make `snapshot` hold every change that was confirmed before now."""
        oldest = time.monotonic() - LEASE_SECONDS
        # Under steady use the lease is renewed in its second half, so that nobody waits.
        if 0 <= self._asked_at - oldest < LEASE_SECONDS / 2 and self._renewal.done():
            self._renewal = self._thread.submit(self._renew)
        while self.reachable and self._asked_at < oldest:
            await self._next_answer()

    async def keep_fresh(self) -> None:
        """Runs even when idle, or an outage would bring back a key revoked long before it."""
        while True:
            await self._next_answer()
            await asyncio.sleep(IDLE_SECONDS)

    def require_database(self) -> None:
        if not self.reachable:
            raise database_unavailable()

    def find(self, ref: str, *, retired: bool = False) -> Entry:
        try:
            return self.snapshot.directory.find(ref, retired=retired)
        except NotFoundError:
            self.require_database()  # The model may be newer than our copy.
            raise

    def binding(self, binding_id: str) -> Binding:
        if binding := self.snapshot.bindings.get(binding_id):
            return binding
        self.require_database()
        raise binding_not_found(binding_id)

    async def load(self, ref: str) -> Loaded:
        model_id = self.find(ref).id
        if loaded := self._loaded.get(model_id):
            self._loaded.move_to_end(model_id)
            return loaded
        self.require_database()
        loaded = self._loaded[model_id] = await run_in_threadpool(
            lambda: Loaded.parse(self._store.models.document(model_id))
        )
        if len(self._loaded) > MAX_LOADED:
            self._loaded.popitem(last=False)
        return loaded

    def close(self) -> None:
        self._thread.shutdown(wait=False)

    async def _next_answer(self) -> None:
        """Wait for the check that is under way, or start one."""
        if self._check is None or self._check.done():
            self._answered.clear()
            self._check = asyncio.create_task(self._ask())
        await self._answered.wait()

    async def _ask(self) -> None:
        loop, asked_at = asyncio.get_running_loop(), time.monotonic()
        too_slow = loop.call_later(PATIENCE_SECONDS, self._answer, False)
        try:
            self.snapshot = await loop.run_in_executor(self._thread, self._read, self.snapshot)
        except Exception as error:
            if self.reachable and not isinstance(error, UnavailableError):
                log_exception("catalog_failed", error)
            self._answer(False)
        else:
            self._asked_at = asked_at
            self._answer(True)
        too_slow.cancel()

    def _renew(self) -> None:
        """In the thread, since a busy event loop would hear too late that nothing has changed.

        After a change or a failure the lease runs out, and `refresh` deals with either.
        """
        asked_at = time.monotonic()
        if self._store.database.revision() == self.snapshot.revision:
            self._asked_at = asked_at

    def _read(self, known: Snapshot | None) -> Snapshot:
        store = self._store
        if known and known.revision == store.database.revision():
            return known
        # A binding must be seen with the very model that it was checked against.
        revision, (directory, keys, bindings) = store.database.at_one_revision(
            lambda: (store.models.directory(), store.keys.all(), store.bindings.all())
        )
        return Snapshot(revision, directory, {key.digest: key for key in keys}, bindings)

    def _answer(self, reachable: bool) -> None:
        if reachable != self.reachable:
            log_reachable(reachable)
        self.reachable = reachable
        self._answered.set()
