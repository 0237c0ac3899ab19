"""Standard errors from the stacked estimating equations."""
