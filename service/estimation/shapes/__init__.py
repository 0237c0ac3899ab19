"""Steps, bends and products that the baseline and the blip may have beside their lines."""
