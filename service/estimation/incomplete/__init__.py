"""Pseudo-outcomes for a trial that lost patients."""
