"""A fit, which ends in the next version of a model."""

from functools import partial

import sqlalchemy as sa
from pydantic_core import from_json

from app.jobs.kinds.kind import JobTask, Kind
from app.tasks.fit import MODULES, fit_upload
from models_store.jobs import Job
from models_store.models import insert_model
from models_store.store import Store
from service.limits import Limits
from service.model import load_model


def _prepare(store: Store, job: Job, limits: Limits) -> JobTask:
    return partial(fit_upload, job.spec, limits)


def _keep(connection: sa.Connection, job: Job, document: bytes) -> str:
    model = load_model(from_json(document))
    return insert_model(connection, model, job.actor, "fit", job=job.id).id


KIND = Kind(
    name="fit",
    modules=MODULES,
    prepare=_prepare,
    keep=_keep,
    to_shorten="Lower `bootstrap` or `validation_folds`",
)
