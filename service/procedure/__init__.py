"""The whole procedure on one sample. Validation and the bootstrap repeat it on others."""
