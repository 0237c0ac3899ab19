from app.jobs.runner import Runner
from app.settings import Settings
from models_store.jobs import Submission
from service.example import example_path
from service.spec import Spec
from tests.support.api import quick_spec


def test_part_of_an_upload_is_never_fitted(sqlite_url, open_store):
    store, data = open_store(sqlite_url), example_path("small").read_bytes()
    spec = Spec.model_validate(quick_spec()).model_dump_json()
    store.uploads.write("job", [data[: data.rindex(b"\n", 0, -1) + 1]])
    store.jobs.create(Submission("job", "ann", None, "", spec, len(data)), 1, id)
    Runner(store, Settings(), "worker").run("job")
    assert store.jobs.get("job").error["code"] == "upload_lost"
