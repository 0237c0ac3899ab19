"""The averaged blip (summary → posterior), and the outcome model beside it."""
