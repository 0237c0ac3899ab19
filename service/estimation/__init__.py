"""The estimating equations, and their solvers."""
