"""The HTTP interface. `app.api.application` puts it together."""
