"""Tables, migrations and repositories. `models_store.store.Store` holds them together."""
