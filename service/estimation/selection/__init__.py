"""Which variables enter the baseline and the blip."""
