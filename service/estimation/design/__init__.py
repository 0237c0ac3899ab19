"""A trial's covariates become matrices, and its patients are dealt into folds."""
