"""The statistics: a table and a spec give a model; a model and a patient, a recommendation."""
