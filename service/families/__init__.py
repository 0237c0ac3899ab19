"""Kinds of outcome, and the links that they take."""
