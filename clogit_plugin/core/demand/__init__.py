"""Demand that responds to the costs of travel."""
