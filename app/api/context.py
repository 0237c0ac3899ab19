"""What the routes of one process share."""

from starlette.requests import Request

from app.api.catalog import Catalog
from app.api.metrics import Metrics
from app.api.task_pool import TaskPool
from app.audit import Caller
from app.auth.tokens import Tokens
from app.jobs.queue import JobQueue
from app.settings import Settings
from models_store.store import Store


class Context:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.limits = settings.limits
        self._store = Store(settings.database_url)
        self.catalog = Catalog(self._store)
        self.queue = JobQueue(self._store, settings.max_queued_jobs)
        self.tasks = TaskPool(settings)
        self.metrics = Metrics(lambda: self.store)
        self.tokens = Tokens(settings, lambda: self.store)

    @property
    def store(self) -> Store:
        """Refuses at once in a known outage, when a query might hang rather than fail."""
        self.catalog.require_database()
        return self._store

    def close(self) -> None:
        self.tasks.close()
        self.catalog.close()
        self._store.close()


def context_of(request: Request) -> Context:
    context: Context = request.scope["pdr.context"]
    return context


def caller_of(request: Request) -> Caller:
    caller: Caller = request.scope["pdr.caller"]
    return caller
