"""Callers who bring a signed token in place of a key: people, and health records."""
