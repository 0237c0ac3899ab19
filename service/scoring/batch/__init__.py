"""A model and a file of patients give a file of recommendations."""
