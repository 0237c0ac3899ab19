"""An evaluation, which judges a stored rule on the uploaded patients."""

from functools import partial

import sqlalchemy as sa

from app.jobs.kinds.kind import JobTask, Kind
from app.tasks.evaluation import MODULES, Order, evaluate_upload
from models_store.evaluations import insert_evaluation
from models_store.jobs import Job
from models_store.store import Store
from service.limits import Limits
from service.model.evaluation import Evaluation


def _prepare(store: Store, job: Job, limits: Limits) -> JobTask:
    order = Order.model_validate_json(job.spec or "")
    documents = [store.models.document(each) for each in (order.model, order.against) if each]
    return partial(evaluate_upload, order, documents, limits)


def _keep(connection: sa.Connection, job: Job, document: bytes) -> str:
    evaluation = Evaluation.model_validate_json(document)
    insert_evaluation(connection, evaluation, job.actor, job=job.id)
    return evaluation.id


KIND = Kind(
    name="evaluation",
    modules=MODULES,
    prepare=_prepare,
    keep=_keep,
    to_shorten="Send fewer rows or covariates",
)
