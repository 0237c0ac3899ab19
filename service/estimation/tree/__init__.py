"""The bedside rule: a few questions that keep most of the averaged rule's gain."""
