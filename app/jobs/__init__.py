"""Durable fits. DBOS hands each job to one worker; `models_store.jobs` holds what users see."""
