import uuid

import pytest


@pytest.fixture
def store(database_url, open_store):
    return open_store(database_url)


@pytest.fixture
def new_model(example_model):
    """Stands for another fit: the same document with a new id."""
    return lambda **changes: example_model.model_copy(update={"id": uuid.uuid4().hex, **changes})
