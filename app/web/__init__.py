"""The web page and the API explorer. They hold no data: their scripts call the public API."""

from app.web.routes import install

__all__ = ["install"]
