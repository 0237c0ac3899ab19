"""What a rule is made of: outcomes, links, terms and the choice of arm. It needs NumPy alone."""
