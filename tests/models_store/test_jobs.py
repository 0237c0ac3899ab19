import uuid
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from datetime import timedelta

import pytest

from models_store.errors import ConflictError, NotFoundError, QueueFullError
from models_store.jobs import Submission
from models_store.models import insert_model
from service.errors import InputError

ROWS = b"patient-4711,22\n" * 5000
ERROR = {"detail": "Row 3 holds 'patient-4711'."}


def keep(model):
    return lambda connection: insert_model(connection, model, "ann", "fit").id


def submit(store, *, key=None, actor="ann", fingerprint="a", kind="fit", capacity=10, enqueue=id):
    size = 2 * len(ROWS)
    submission = Submission(uuid.uuid4().hex, actor, key, fingerprint, "{}", size, kind=kind)
    store.uploads.write(submission.id, [ROWS, ROWS])
    return store.jobs.create(submission, capacity, enqueue)


@pytest.fixture(params=["succeeded", "failed", "cancelled"])
def end(request, new_model):
    return {
        "succeeded": lambda store, job: store.jobs.succeed(job.id, keep(new_model())),
        "failed": lambda store, job: store.jobs.fail(job.id, {}),
        "cancelled": lambda store, job: store.jobs.cancel(job.id),
    }[request.param]


def test_the_upload_is_deleted_however_the_job_ends(store, end):
    job = submit(store)
    assert list(store.uploads.read(job.id)) == [ROWS, ROWS]
    end(store, job)
    assert list(store.uploads.read(job.id)) == []
    assert store.jobs.start(job.id, "worker") is None


def in_files(folder):
    return any(b"patient-4711" in path.read_bytes() for path in folder.glob("pdr.db*"))


def test_no_trace_of_the_upload_stays_in_sqlite_files(open_store, sqlite_url, tmp_path, end):
    store = open_store(sqlite_url)
    job = submit(store)
    assert in_files(tmp_path)
    end(store, job)
    assert not in_files(tmp_path)


def test_an_expired_error_leaves_no_trace_in_sqlite_files(open_store, sqlite_url, tmp_path):
    store = open_store(sqlite_url)
    job = submit(store)
    store.jobs.fail(job.id, ERROR)
    store.jobs.expire("failed", timedelta(hours=1))
    assert store.jobs.get(job.id).error == ERROR
    store.jobs.expire("failed", timedelta(0))
    with pytest.raises(NotFoundError):
        store.jobs.get(job.id)
    assert not in_files(tmp_path)


def test_a_job_that_ran_twice_stores_one_version(store, new_model):
    job = submit(store)
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda _: store.jobs.succeed(job.id, keep(new_model())), range(4)))
    (model,), _ = store.models.page(10)
    assert store.jobs.get(job.id).result_id == model.id
    with pytest.raises(ConflictError):
        store.jobs.cancel(job.id)


def test_a_cancelled_job_stores_no_model(store, new_model):
    job = submit(store)
    store.jobs.start(job.id, "worker")
    store.jobs.cancel(job.id)
    assert not store.jobs.report(job.id, "worker", 0.5, "Fitting")
    store.jobs.succeed(job.id, keep(new_model()))
    assert (store.jobs.get(job.id).status, store.models.page(10)[1]) == ("cancelled", 0)


def test_a_worker_learns_that_its_job_was_taken_over(store):
    job = submit(store)
    store.jobs.start(job.id, "first")
    assert store.jobs.start(job.id, "second").attempts == 2
    assert not store.jobs.report(job.id, "first", 0.5, "Fitting")
    assert store.jobs.report(job.id, "second", 0.5, "Fitting")


def test_a_hand_over_at_shutdown_is_not_an_attempt(store):
    job = submit(store)
    store.jobs.start(job.id, "first")
    store.jobs.release("first")
    assert store.jobs.get(job.id).status == "queued"
    assert store.jobs.start(job.id, "second").attempts == 1


def test_the_bound_on_the_queue_holds_in_a_race(store):
    def try_submit(_):
        with suppress(QueueFullError):
            return submit(store, capacity=3)

    with ThreadPoolExecutor(8) as pool:
        assert sum(job is not None for job in pool.map(try_submit, range(8))) == 3
    assert store.jobs.counts() == {"queued": 3, "running": 0}


def test_an_idempotency_key_gives_one_job_to_each_caller(store):
    with ThreadPoolExecutor(4) as pool:
        ids = {job.id for job in pool.map(lambda _: submit(store, key="k", capacity=1), range(4))}
    assert len(ids) == 1
    assert submit(store, key="k", actor="bo").id not in ids
    for other in ({"fingerprint": "other"}, {"kind": "other"}):
        with pytest.raises(InputError, match="another spec or other data"):
            submit(store, key="k", **other)


def test_a_job_does_not_end_unless_its_result_is_stored(store):
    job = submit(store)
    with pytest.raises(ZeroDivisionError):
        store.jobs.succeed(job.id, lambda connection: 1 / 0)
    assert store.jobs.get(job.id).status == "queued"
    assert list(store.uploads.read(job.id)) == [ROWS, ROWS]


def test_a_job_that_cannot_be_queued_is_not_stored(store):
    with pytest.raises(ZeroDivisionError):
        submit(store, enqueue=lambda connection: 1 / 0)
    assert store.jobs.counts()["queued"] == 0


def test_only_idle_uploads_with_no_job_are_orphans(store):
    job = submit(store)
    store.uploads.write("orphan", [ROWS])
    store.uploads.discard_orphans(timedelta(hours=1))
    assert list(store.uploads.read("orphan")) == [ROWS]
    store.uploads.discard_orphans(timedelta(0))
    assert list(store.uploads.read("orphan")) == []
    assert list(store.uploads.read(job.id)) == [ROWS, ROWS]


def test_an_id_that_no_database_could_hold_is_not_found(store):
    with pytest.raises(NotFoundError):
        store.jobs.cancel("a\0b")
