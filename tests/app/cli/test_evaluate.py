import json

import pytest

from app.cli import main
from service.example.generate import stress_trial


def test_a_rule_is_judged_without_a_server(
    database_url, open_store, example_model, tmp_path, monkeypatch, capsys
):
    store = open_store(database_url)
    model = store.models.add(example_model, "test")
    file, output, report = (tmp_path / name for name in ("new.csv", "found.json", "report.html"))
    stress_trial(700, seed=9).to_csv(file, index=False)
    flags = ["--by", "sex", "--against", "stress:1", "--output", output]
    flags += ["--report", report] * store.database.is_sqlite
    monkeypatch.setenv("PDR_DATABASE_URL", database_url)
    monkeypatch.setattr("sys.argv", ["pdr", "evaluate", "stress", *map(str, [file, *flags])])
    with pytest.raises(SystemExit) as ended:
        main()

    printed, found = capsys.readouterr().out, json.loads(output.read_bytes())
    assert ended.value.code == 0
    assert all(words in printed for words in (found["summary"], "female", "RATE", "stress:1"))
    assert json.loads(store.evaluations.document(model.id, found["id"])) == found
    assert store.evaluations.page(model.id, 10)[0][0].gain.estimate == found["gain"]["estimate"]
    assert store.audit.page(1)[0][0].action == "evaluate"
    if store.database.is_sqlite:
        assert found["id"] in report.read_text(encoding="utf-8")
