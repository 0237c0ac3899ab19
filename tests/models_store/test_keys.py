import pytest

from models_store.errors import ConflictError, NotFoundError
from models_store.keys import digest
from service.errors import InputError


def test_only_a_digest_is_stored(store):
    secret = store.keys.create("ward-3", "clinician", "ann")
    (key,) = store.keys.all()
    assert (key.name, key.role, key.digest) == ("ward-3", "clinician", digest(secret))
    assert secret not in f"{key} {store.audit.page(10)}"


def test_a_revoked_key_stays_and_keeps_its_name(store):
    store.keys.create("ward-3", "clinician", "ann")
    before = store.database.revision()
    store.keys.revoke("ward-3", "ann")
    assert store.keys.all()[0].revoked_at is not None
    assert store.database.revision() > before
    with pytest.raises(ConflictError):
        store.keys.create("ward-3", "analyst", "ann")
    with pytest.raises(NotFoundError):
        store.keys.revoke("ward-3", "ann")


def test_a_name_cannot_pass_for_another_actor(store):
    for name in ("", "cli:root", "(no key)", "ann\n"):
        with pytest.raises(InputError):
            store.keys.create(name, "analyst", "ann")
