"""Fit a model: run the procedure, gather the evidence, and write the document."""

from service.fitting.pipeline import fit, preview

__all__ = ["fit", "preview"]
