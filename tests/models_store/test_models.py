import json
from concurrent.futures import ThreadPoolExecutor

import pytest

from models_store.errors import ConflictError, NotFoundError, RetiredError
from service.model import load_model


def test_a_stored_model_is_read_back_equal(store, new_model):
    stored = store.models.add(new_model(rule="Give \0 and é and ' as they are"), "ann")
    assert load_model(json.loads(store.models.document(stored.id))) == stored
    assert store.models.page(10)[0][0].rule == stored.rule


def test_fits_at_the_same_moment_get_different_versions(store, new_model):
    with ThreadPoolExecutor(8) as pool:
        stored = list(pool.map(lambda _: store.models.add(new_model(), "ann"), range(16)))
    assert sorted(model.version for model in stored) == list(range(1, 17))


def test_every_form_of_reference(store, new_model):
    first, second = (store.models.add(new_model(), "ann") for _ in range(2))
    store.models.add(new_model(name=first.id), "ann")
    store.models.set_alias("stress", "production", 1, "ann")
    directory = store.models.directory()
    expected = {
        "stress": second,
        "stress:1": first,
        "stress@production": first,
        first.id: first,
        second.id: second,
    }
    assert {ref: directory.find(ref).id for ref in expected} == {
        ref: model.id for ref, model in expected.items()
    }
    for ref in ("stress:3", "stress@test", "stress:", "Stress", "' OR 1=1 --"):
        with pytest.raises(NotFoundError):
            directory.find(ref)


def test_retiring_keeps_the_record_and_the_version_number(store, new_model):
    first, second = (store.models.add(new_model(), "ann") for _ in range(2))
    store.models.retire("stress:2", "ann")
    assert store.models.directory().find("stress").id == first.id
    with pytest.raises(RetiredError):
        store.models.directory().find(second.id)
    with pytest.raises(RetiredError):
        store.models.set_alias("stress", "production", 2, "ann")
    assert json.loads(store.models.document(second.id))["version"] == 2
    assert store.models.add(new_model(), "ann").version == 3


def test_a_name_with_every_version_retired_is_retired(store, new_model):
    store.models.add(new_model(), "ann")
    store.models.retire("stress", "ann")
    with pytest.raises(RetiredError):
        store.models.directory().find("stress")


def test_retiring_is_refused_while_an_alias_points_at_the_model(store, new_model):
    store.models.add(new_model(), "ann")
    store.models.set_alias("stress", "production", 1, "ann")
    with pytest.raises(ConflictError, match="stress@production"):
        store.models.retire("stress:1", "ann")
    store.models.remove_alias("stress", "production", "ann")
    store.models.retire("stress:1", "ann")
    assert store.models.page(10)[0][0].retired


def test_a_document_imported_twice_makes_two_versions(store, new_model):
    original = store.models.add(new_model(), "ann")
    copies = [store.models.add_imported(original, "ann") for _ in range(2)]
    assert [copy.version for copy in copies] == [2, 3]
    assert len({original.id, *(copy.id for copy in copies)}) == 3


def test_pages_come_newest_first(store, new_model):
    for name in ("a", "b", "a"):
        store.models.add(new_model(name=name), "ann")
    store.models.set_alias("a", "production", 1, "ann")
    page, total = store.models.page(2, offset=1)
    assert [(m.name, m.version, m.aliases) for m in page] == [
        ("b", 1, []),
        ("a", 1, ["production"]),
    ]
    assert (total, store.models.page(10, name="a")[1]) == (3, 2)


def test_each_change_is_recorded_with_who_made_it(store, new_model):
    model = store.models.add(new_model(), "ann")
    store.models.add_imported(model, "bo")
    store.models.set_alias("stress", "production", 1, "cy")
    store.models.set_alias("stress", "production", 2, "di")
    with pytest.raises(ConflictError):
        store.models.retire("stress:2", "refused")
    store.models.retire("stress:1", "ed")
    events = store.audit.page(10)[0][::-1]
    assert [(event.actor, event.action, event.subject) for event in events] == [
        ("ann", "fit", "stress:1"),
        ("bo", "import", "stress:2"),
        ("cy", "set_alias", "stress@production"),
        ("di", "set_alias", "stress@production"),
        ("ed", "retire", "stress:1"),
    ]
    assert events[1].details["source"] == model.id
    assert events[3].details == {"version": 2, "previous": 1}
