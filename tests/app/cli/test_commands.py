import json

import pytest

from app.cli import main
from models_store.jobs import new_worker_id
from service.example import example_path


@pytest.fixture
def pdr(sqlite_url, monkeypatch, capsys):
    """Runs the command in this process, and gives (exit code, standard output, standard error)."""
    monkeypatch.setenv("PDR_DATABASE_URL", sqlite_url)

    def run(*arguments):
        monkeypatch.setattr("sys.argv", ["pdr", *map(str, arguments)])
        with pytest.raises(SystemExit) as ended:
            main()
        return ended.value.code, *capsys.readouterr()

    return run


def test_the_example_files_are_fitted_without_a_server(pdr, tmp_path, open_store, sqlite_url):
    folder, report = tmp_path / "example", tmp_path / "report.html"
    code, printed, _ = pdr("example", folder)
    assert (code, "synthetic" in printed) == (0, True)
    code, printed, _ = pdr(*printed.splitlines()[-1].split()[2:], "--report", report)
    store = open_store(sqlite_url)
    (model,), _ = store.models.page(10)
    assert (code, model.rule in printed) == (0, True)
    assert model.id in report.read_text(encoding="utf-8")
    assert store.audit.page(1)[0][0].actor.startswith("cli:")


def test_the_example_overwrites_nothing(pdr, tmp_path):
    (tmp_path / "spec.json").write_text("mine")
    code, _, error = pdr("example", tmp_path)
    assert (code, "spec.json exists" in error) == (1, True)
    assert (tmp_path / "spec.json").read_text() == "mine"


def test_bad_input_gives_a_message_and_stores_nothing(pdr, tmp_path, open_store, sqlite_url):
    spec = tmp_path / "spec.json"
    fields = {"outcome": "absent", "treatment": "arm", "family": "count", "better": "lower"}
    for text, words in (
        ("{", "not valid JSON"),
        (json.dumps(fields | {"covariate": []}), "Did you mean `covariates`?"),
        (json.dumps(fields | {"covariates": []}), "absent"),
    ):
        spec.write_text(text)
        code, _, error = pdr("fit", example_path("small"), "--spec", spec)
        assert (code, words in error, "Traceback" in error) == (1, True, False)
    assert open_store(sqlite_url).models.page(1)[1] == 0


def test_keys_are_made_listed_and_revoked(pdr):
    secret = pdr("keys", "create", "ward-3", "--role", "clinician")[1].splitlines()[-1]
    assert secret.startswith("pdr_")
    listed = pdr("keys", "list")[1]
    assert listed.split()[:2] == ["ward-3", "clinician"] and secret not in listed
    assert pdr("keys", "revoke", "ward-3")[0] == 0
    assert "revoked" in pdr("keys", "list")[1]
    assert pdr("keys", "revoke", "absent")[0] == 1


def test_the_workers_health_check_looks_at_this_machine_only(pdr, open_store, sqlite_url):
    workers = open_store(sqlite_url).workers
    workers.beat("elsewhere/1/a")
    assert pdr("worker", "--check")[0] == 1
    workers.beat(new_worker_id())
    assert pdr("worker", "--check")[0] == 0


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("PDR_MAX_ROWS", "many"),
        ("PDR_CORS_ORIGINS", "*"),
        ("PDR_DATABASE_URL", "sqlite:///no/such/folder/pdr.db"),
    ],
)
def test_a_bad_setting_is_named(pdr, monkeypatch, name, value):
    monkeypatch.setenv(name, value)
    code, _, error = pdr("keys", "list")
    assert (code, name in error) == (1, True)


def test_a_database_that_refuses_is_named_without_its_password(pdr, monkeypatch, postgres_url):
    monkeypatch.setenv("PDR_DATABASE_URL", postgres_url.replace("pdr@", "stranger:hunter2@"))
    code, _, error = pdr("keys", "list")
    assert (code, "stranger" in error, "hunter2" in error) == (1, True, False)
