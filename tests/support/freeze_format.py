"""Write the stored files that later releases must still open, from the synthetic example.

    python -m tests.support.freeze_format

Run it once when `FORMAT_VERSION` rises. The files of a released format are never made again.
"""

import io
import json
import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path

from app.jobs.queue import JobQueue, migrate_queue
from models_store.jobs import Submission
from models_store.migrate import migrate
from models_store.store import Store
from service.example import EXAMPLE_PATIENT, EXAMPLE_SMART_SPEC, EXAMPLE_SPEC, example_path
from service.fitting import fit
from service.model import FORMAT_VERSION
from service.scoring import recommend
from service.spec import Spec
from service.tables import read_table

FORMATS = Path(__file__).parents[1] / "app" / "formats"
LINES = {"shapes": "linear"}


def fitted(size, fields):
    spec = Spec.model_validate(fields)
    return fit(read_table(example_path(size), spec, wanted=spec.columns), spec)


def fill(store):
    """Every kind of row: models with and without stages, an alias, a key and a waiting job."""
    model = store.models.add(fitted("large", EXAMPLE_SPEC | {"bootstrap": 40}), "analyst")
    store.models.add(fitted("small", EXAMPLE_SPEC | LINES), "analyst")
    store.models.add(fitted("smart", EXAMPLE_SMART_SPEC | LINES), "analyst")
    store.models.set_alias("stress", "production", 1, "analyst")
    store.models.retire("stress:2", "analyst")
    data = example_path("small").read_bytes()
    waiting = Submission("waiting", "analyst", None, "", json.dumps(EXAMPLE_SPEC), len(data))
    JobQueue(store, 1).submit(waiting, io.BytesIO(data))
    return model, store.keys.create("analyst", "analyst", "analyst")


def main():
    folder = FORMATS / str(FORMAT_VERSION)
    folder.mkdir(parents=True)
    with tempfile.TemporaryDirectory() as scratch, Store(f"sqlite:///{scratch}/pdr.db") as store:
        migrate(store.database)
        migrate_queue(store)
        model, key = fill(store)
        with closing(sqlite3.connect(f"{scratch}/pdr.db")) as database:
            dump = "\n".join(database.iterdump())
    answer = recommend(model, EXAMPLE_PATIENT)
    expected = {
        "note": "Synthetic data. The key opens only the database in this folder.",
        "key": key,
        "patient": EXAMPLE_PATIENT,
        "answer": {field: answer[field] for field in ("recommended", "blip", "blip_se", "clear")},
    }
    for name, text in (
        ("database.sql", dump),
        ("model.json", model.model_dump_json()),
        ("expected.json", json.dumps(expected, indent=2)),
    ):
        (folder / name).write_text(f"{text}\n", encoding="utf-8")


if __name__ == "__main__":
    main()
