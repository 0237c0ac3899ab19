"""A trial gives estimates: its design, nuisance models, estimating equation and posterior."""
