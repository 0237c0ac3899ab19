"""The averaged blip, and the outcome model beside it."""
