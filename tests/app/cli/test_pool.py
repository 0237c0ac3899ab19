import pytest

from app.cli import main
from tests.support.studies import Collection, site_models

DESIGN = Collection(2, 200, 2)


@pytest.fixture(scope="module")
def models():
    return site_models(DESIGN.draw(0), DESIGN.spec(shapes="linear"))


@pytest.mark.parametrize(
    ("given", "words"),
    [
        (["T0.json", "T0.json"], "would count twice"),
        (["T0.json"], "models"),
        (["T0.json", "T9.json"], "There is no file T9.json"),
        (["T0.json", "rows.csv"], "In rows.csv"),
        (["T0.json", "T1.json", "--method", "tree"], "method"),
        (["T0.json", "T1.json", "--export", "absent/all.json"], "--export"),
    ],
)
def test_a_mistake_is_named_and_nothing_is_stored(
    given, words, models, migrated_sqlite_url, open_store, tmp_path, monkeypatch, capsys
):
    for name, model in models.items():
        (tmp_path / f"{name}.json").write_text(model.model_dump_json())
    (tmp_path / "rows.csv").write_text("a,y\n0,1\n")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PDR_DATABASE_URL", migrated_sqlite_url)
    monkeypatch.setattr("sys.argv", ["pdr", "pool", *given])
    with pytest.raises(SystemExit) as ended:
        main()
    assert ended.value.code != 0 and words in capsys.readouterr().err
    assert open_store(migrated_sqlite_url).models.page(1) == ([], 0)
