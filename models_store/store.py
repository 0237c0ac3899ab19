"""The repositories of one database."""

from contextlib import AbstractContextManager

from models_store.audit import AuditRepository
from models_store.bindings import BindingRepository, CardRepository
from models_store.database import KEPT_CONNECTIONS, Database
from models_store.evaluations import EvaluationRepository
from models_store.jobs import JobRepository, WorkerRepository
from models_store.keys import KeyRepository, UsedTokenRepository
from models_store.models import ModelRepository
from models_store.uploads import UploadRepository
from models_store.value_sets import ValueSetRepository


class Store(AbstractContextManager["Store"]):
    def __init__(self, url: str, *, kept_connections: int = KEPT_CONNECTIONS) -> None:
        """Connects on first use. `models_store.migrate` brings the tables up to date."""
        self.database = Database(url, kept_connections)
        self.audit = AuditRepository(self.database)
        self.bindings = BindingRepository(self.database)
        self.cards = CardRepository(self.database)
        self.evaluations = EvaluationRepository(self.database)
        self.jobs = JobRepository(self.database)
        self.keys = KeyRepository(self.database)
        self.models = ModelRepository(self.database)
        self.uploads = UploadRepository(self.database)
        self.used_tokens = UsedTokenRepository(self.database)
        self.value_sets = ValueSetRepository(self.database)
        self.workers = WorkerRepository(self.database)

    def close(self) -> None:
        self.database.engine.dispose()

    def __exit__(self, *_: object) -> None:
        self.close()
