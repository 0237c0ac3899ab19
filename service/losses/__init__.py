"""The account of the patients that a trial lost, and of how far that could move its result."""
