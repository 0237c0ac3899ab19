"""Gaps in covariates are drawn several times over, and the versions are pooled."""
