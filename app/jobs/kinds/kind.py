"""What a worker must know to run one kind of job."""

from collections.abc import Callable
from dataclasses import dataclass

import sqlalchemy as sa

from app.processes import Ask
from models_store.jobs import Job
from models_store.store import Store
from service.limits import Limits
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
