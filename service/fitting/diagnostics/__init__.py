"""Figures that show whether the data can bear a fit, and the warnings that follow."""
