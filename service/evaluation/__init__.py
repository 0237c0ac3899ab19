"""A rule and some patients give the rule's value. Nothing here knows how it was fitted.

`evaluate` reads a new cohort and asks a stored rule about it. From `policy` onwards, it shares
every step with the validation of a fit.
"""
