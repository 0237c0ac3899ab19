"""Durable jobs. DBOS hands each to one worker; `models_store.jobs` holds what users see."""
