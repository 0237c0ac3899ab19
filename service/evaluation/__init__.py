"""A rule and some patients give the rule's value. Nothing here knows how it was fitted."""
