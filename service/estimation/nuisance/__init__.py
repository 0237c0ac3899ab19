"""The models that a blip rests on: the propensity and the baseline."""
