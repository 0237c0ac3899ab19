"""The kinds of job, and what a worker must know to run each. `KINDS` lists them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import sqlalchemy as sa

from app.processes import Ask
from app.tasks.evaluation import Order, evaluate_upload
from app.tasks.fit import fit_upload
from models_store.evaluations import insert_evaluation
from models_store.jobs import Job
from models_store.models import insert_model
from models_store.store import Store
from service.limits import Limits
from service.model.document import model_from_json
from service.model.evaluation import Evaluation
from service.tables.source import Source

JobTask = Callable[[Source, Ask], bytes]


@dataclass(frozen=True)
class Kind:
    name: str
    """Stored with each job, so it never changes. Also the noun in messages, such as "fit"."""
    modules: tuple[str, ...]
    """What the child process imports while it waits for its first job."""
    prepare: Callable[[Store, Job, Limits], JobTask]
    """Reads what the job needs from the store, and gives the task for the child process.

    The task is pickled. It gets the upload, and may ask `(share done, step)` to show progress.
    """
    keep: Callable[[sa.Connection, Job, bytes], str]
    """Stores the task's output in the transaction that ends the job, and gives the result's id.

    That transaction holds the store's one lock, so this must be quick.
    """
    to_shorten: str
    """How to make a job of this kind take less time, as the start of a sentence."""


def _prepare_fit(store: Store, job: Job, limits: Limits) -> JobTask:
    return partial(fit_upload, job.spec, limits)


def _keep_fit(connection: sa.Connection, job: Job, document: bytes) -> str:
    model = model_from_json(document)
    return insert_model(connection, model, job.actor, "fit", job=job.id).id


FIT = Kind(
    name="fit",
    modules=("app.tasks.fit", "service.fitting"),
    prepare=_prepare_fit,
    keep=_keep_fit,
    to_shorten="Lower `bootstrap` or `validation_folds`",
)


def _prepare_evaluation(store: Store, job: Job, limits: Limits) -> JobTask:
    order = Order.model_validate_json(job.spec or "")
    documents = [store.models.document(each) for each in (order.model, order.against) if each]
    return partial(evaluate_upload, order, documents, limits)


def _keep_evaluation(connection: sa.Connection, job: Job, document: bytes) -> str:
    evaluation = Evaluation.model_validate_json(document)
    insert_evaluation(connection, evaluation, job.actor, job=job.id)
    return evaluation.id


EVALUATION = Kind(
    name="evaluation",
    modules=("app.tasks.evaluation", "service.evaluation.evaluate"),
    prepare=_prepare_evaluation,
    keep=_keep_evaluation,
    to_shorten="Send fewer rows or covariates",
)


KINDS: dict[str, Kind] = {kind.name: kind for kind in (FIT, EVALUATION)}
