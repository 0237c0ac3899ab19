"""Fit a model: the methods, the stages, and the document that records them."""

from service.fitting.pipeline import fit

__all__ = ["fit"]
