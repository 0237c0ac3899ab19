"""Write a fitted stage down, in figures and in words."""
