"""A table and a spec give a trial: the checked columns and the rows that a fit can use."""
