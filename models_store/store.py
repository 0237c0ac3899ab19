"""The repositories of one database."""

from typing import Self

from models_store.audit import AuditRepository
from models_store.bindings import BindingRepository
from models_store.cards import CardRepository
from models_store.database import Database
from models_store.evaluations import EvaluationRepository
from models_store.jobs import JobRepository
from models_store.keys import KeyRepository
from models_store.models import ModelRepository
from models_store.uploads import UploadRepository
from models_store.used_tokens import UsedTokenRepository
from models_store.workers import WorkerRepository


class Store:
    def __init__(self, url: str) -> None:
        """Connects on first use. `models_store.migrate` brings the tables up to date."""
        self.database = Database(url)
        self.audit = AuditRepository(self.database)
        self.bindings = BindingRepository(self.database)
        self.cards = CardRepository(self.database)
        self.evaluations = EvaluationRepository(self.database)
        self.jobs = JobRepository(self.database)
        self.keys = KeyRepository(self.database)
        self.models = ModelRepository(self.database)
        self.uploads = UploadRepository(self.database)
        self.used_tokens = UsedTokenRepository(self.database)
        self.workers = WorkerRepository(self.database)

    def close(self) -> None:
        self.database.engine.dispose()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
