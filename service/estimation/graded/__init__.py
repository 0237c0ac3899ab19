"""Graded outcomes: the chance of each level, and the pseudo-outcome that compares ranks."""
