"""Whether a rule can be trusted: validation, diagnostics, the bootstrap, and warnings."""
