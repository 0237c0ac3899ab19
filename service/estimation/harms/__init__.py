"""The harms that a stage weighs against its benefit."""
