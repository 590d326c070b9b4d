"""A module for each overlap model, named as in the setting."""
