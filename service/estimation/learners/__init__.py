"""Flexible regressions, cross-fitted and stacked. scikit-learn is loaded on first use."""
