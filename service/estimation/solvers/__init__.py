"""Newton, lasso and logistic regression: numerics that know nothing of treatments."""
