"""From a table to a checked trial, and from a trial to design matrices."""
