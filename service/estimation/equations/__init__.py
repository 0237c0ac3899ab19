"""The estimating equations, their solutions, and the sandwich that gives their errors."""
