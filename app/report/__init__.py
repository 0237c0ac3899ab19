"""The report: one self-contained HTML page, made from a model document alone."""

from app.report.page import STYLE_SOURCE, render_report

__all__ = ["STYLE_SOURCE", "render_report"]
